// A law that has no formula, wrapped as a function that a Program calls.
#pragma once

#include <span>
#include <vector>

#include <thetastep/field.hpp>

#include "formula/graph.hpp"
#include "support/buffer.hpp"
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

}  // namespace thetastep::detail
