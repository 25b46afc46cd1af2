// The content of any state on one grid.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "assembly/operators/linearization.hpp"
#include "assembly/operators/problem_set.hpp"

namespace thetastep::detail {

class ContentMeter {
 public:
  explicit ContentMeter(const Statement& statement);

  [[nodiscard]] ProblemSetOf<DiscreteProblem>& problems() { return problems_; }
  // Whether the field has one.
  [[nodiscard]] bool measures(std::size_t field) const {
    return problems_[field].law(Coefficient::capacity) == nullptr ||
           problems_[field].solver_needs().stored;
  }
  // `u` is as for ProblemSetOf::take(). A capacity is integrated from `lowest`.
  double total(std::size_t field, const double* u, std::size_t pitch, double t, double lowest);

 private:
  struct Scales {
    std::vector<double> weights;
    std::unique_ptr<Linearization> about;  // if it stores more than capacity times u
  };

  ProblemSetOf<DiscreteProblem> problems_;
  std::vector<Scales> scales_;
  Buffer<double> amounts_;
};

}  // namespace thetastep::detail
