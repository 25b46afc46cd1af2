// Measures the content of a state: the integral over the domain of the amount that is stored.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "assembly/operators/linearization.hpp"
#include "assembly/operators/problem_set.hpp"

namespace thetastep::detail {

// Measures any number of states of one statement, on its grid.
class ContentMeter {
 public:
  explicit ContentMeter(const Statement& statement);

  [[nodiscard]] ProblemSetOf<DiscreteProblem>& problems() { return problems_; }
  // Whether the field has a content. A capacity law that cannot be integrated over u leaves it
  // none.
  [[nodiscard]] bool measures(std::size_t field) const {
    return problems_[field].law(Coefficient::capacity) == nullptr ||
           problems_[field].solver_needs().stored;
  }
  // Returns the content of a field. `u` and `pitch` give the nodes of all fields, as for
  // ProblemSetOf::take(). A capacity that depends on u is integrated from `lowest`.
  double total(std::size_t field, const double* u, std::size_t pitch, double t, double lowest);

 private:
  // The means to measure one field, which are set up on first use.
  struct Scales {
    std::vector<double> weights;
    std::unique_ptr<Linearization> about;  // Null if the amount is simply capacity times u.
  };

  ProblemSetOf<DiscreteProblem> problems_;
  std::vector<Scales> scales_;
  Buffer<double> amounts_;
};

}  // namespace thetastep::detail
