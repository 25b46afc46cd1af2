// The parts of a law that cannot be written as expressions, wrapped as functions that a Program
// calls.
#pragma once

#include <span>
#include <vector>

#include <thetastep/field.hpp>

#include "formula/analysis/piecewise_mean.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {

// A law that the caller gave as a function without a formula. Its arguments are the solution, the
// position, the slope, and then the other fields that it reads. Its derivatives are found by
// central differences.
class LawCall final : public External {
 public:
  struct Setting {
    const double& t;
    Expr scale;                           // the typical size of the changes in the solution
    Expr difference;                      // the relative length of the short finite-difference step
    double length;                        // the length of the domain
    std::size_t most_points;              // the most points that are compacted for one call
    bool fine_differences;                // whether to try a long finite-difference step as well
    std::vector<Expr> dependency_scales;  // the typical size of the changes in each other field
  };
  // The function's domain is the range of the solution in which it does not return NaN. If
  // `extended`, the function is continued beyond its domain by its value at the edge.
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
  double low_ = -infinity, high_ = infinity;  // the edges of the domain, as far as they are known
  double defined_at_ = not_a_number;          // a recent value of the solution inside the domain
  Buffer<double> chosen_;                     // the compacted arguments and results of a call
};

// The mean of a law over the values of the solution between the first two arguments of the call.
// The law may differ from node to node or from member to member, so there is a list of functions,
// each with its own PiecewiseMean. The third argument is an index into that list.
class MeanCall final : public External {
 public:
  // In each formula the solution takes the place of the time.
  MeanCall(std::span<const Formula> formulas, const double* scales);
  // Makes one function of the solution for each of the positions. With `scan`, the functions are
  // sampled more densely, to find narrow peaks.
  MeanCall(const Field::Law& law, std::span<const double> positions, bool scan,
           const double* scales);

  // Says that the caller's function may have changed, so that the next evaluation compares the
  // function with its approximation.
  void forget() { in_doubt_ = law_ != nullptr; }
  void evaluate(std::span<const std::span<double>> args, std::span<double> out) override;
  Expr partial(std::size_t which, std::span<const Expr> args, const Expr& value) override;

 private:
  void reserve();
  void drop_what_changed(std::span<const double> u, std::span<const double> numbers);
  void sample(std::span<const double> u, std::span<double> out);

  const double* scales_;  // for each lane, the typical size of the changes in the solution
  const Field::Law* law_ = nullptr;
  std::span<const double> positions_;
  bool in_doubt_ = false;  // whether the approximations must be checked before their next use
  std::vector<double> x_, slopes_, found_, scan_;
  std::vector<PiecewiseMean> means_;
};

}  // namespace thetastep::detail
