// The parts of a law that no formula can hold, as functions that a program calls.
#pragma once

#include <span>
#include <vector>

#include <thetastep/field.hpp>

#include "formula/analysis/piecewise_mean.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {

// A caller's function, of the solution, the position, the slope and its links. Its derivatives are
// differences.
class LawCall final : public External {
 public:
  struct Setting {
    const double& t;
    Expr scale;       // of the solution
    Expr difference;  // the short step, relative to that
    double length;    // of the rod
    std::size_t most_points;
    bool fine_differences;
    std::vector<Expr> dependency_scales;  // of each further argument
  };
  // If `extended`, the function keeps beyond its domain the value at the edge.
  LawCall(const Field::Law& law, Setting setting, bool extended);

  void evaluate(std::span<const std::span<double>> args, std::span<double> out) override;
  Expr partial(std::size_t which, std::span<const Expr> args, const Expr& value) override;

 private:
  using Args = std::span<const std::span<double>>;
  void call(const Args& args, std::span<double> out);
  bool retry_at_edges(const Args& args, std::span<double> out);
  void ask(const Args& args, std::span<double> out) const;
  bool find_edge(const Args& args, std::size_t point);

  const Field::Law& law_;
  Setting setting_;
  bool extended_;
  double low_ = -infinity, high_ = infinity;
  double defined_at_ = not_a_number;
  Buffer<double> chosen_;
};

// The mean of a function between its first two arguments. The third picks the function.
class MeanCall final : public External {
 public:
  // In each formula the solution takes the place of the time.
  MeanCall(std::span<const Formula> formulas, const double* scales);
  // One function for each of the positions. With `scan`, narrow peaks are looked for.
  MeanCall(const Field::Law& law, std::span<const double> positions, bool scan,
           const double* scales);

  // A caller's function may have changed, so the next call compares it with its fit.
  void forget() { in_doubt_ = law_ != nullptr; }
  void evaluate(std::span<const std::span<double>> args, std::span<double> out) override;
  Expr partial(std::size_t which, std::span<const Expr> args, const Expr& value) override;

 private:
  void reserve();
  void drop_what_changed(std::span<const double> u, std::span<const double> numbers);
  void sample(std::span<const double> u, std::span<double> out);

  const double* scales_;  // for each lane
  const Field::Law* law_ = nullptr;
  std::span<const double> positions_;
  bool in_doubt_ = false;
  std::vector<double> x_, slopes_, found_, scan_;
  std::vector<PiecewiseMean> means_;
};

}  // namespace thetastep::detail
