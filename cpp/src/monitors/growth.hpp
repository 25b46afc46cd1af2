// Looks for fixed steps that are stable, yet too long to follow a solution that grows by itself.
#pragma once

#include <algorithm>

#include <thetastep/method.hpp>

#include "assembly/operators/assembled_problem.hpp"
#include "monitors/warnings.hpp"

namespace thetastep::detail {

class GrowthWatch {
 public:
  // The rod's samples must not have been released yet.
  explicit GrowthWatch(const DiscreteProblem& problem);

  // Whether any term can make it grow. A nonlinear rod must then follow its state.
  [[nodiscard]] bool possible() const { return possible_; }

  // At the matrix as it was last updated.
  void look(const AssembledProblem& problem, double dt);
  // `grown` is the factor by which the largest |u| has changed in these steps.
  void judge(const AssembledProblem& problem, const Method& method, double dt, double steps,
             double grown, Warnings& warnings) const;
  // The same for a run of unknown length, by what each tenfold growth would be off.
  void judge_each_step(const AssembledProblem& problem, const Method& method, double dt,
                       Warnings& warnings) const {
    if (rate_ > 0) judge(problem, method, dt, std::max(1.0, 2.3 / (rate_ * dt)), 10, warnings);
  }

 private:
  bool possible_;
  double rate_ = 0;        // the fastest growth seen
  double settled_dt_ = 0;  // up to which it is known, for rows that do not change
};

}  // namespace thetastep::detail
