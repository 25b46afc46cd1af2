// Keeps a theta method with an implicit weight below 1/2 within its stability limit, where that
// varies.
#pragma once

#include <algorithm>
#include <cstddef>

#include "stability/limits.hpp"
#include "stepping/control/step_limiter.hpp"
#include "stepping/control/step_size_controller.hpp"

namespace thetastep::detail {

// Recomputes the limit before each step, from the coefficients at the start of that step.
class StabilityLimiter final : public StepLimiter {
 public:
  static bool applies(const LimiterContext& context) { return context.checks_stability; }

  explicit StabilityLimiter(const LimiterContext& context) : context_(context) {
    for (std::size_t m = 0; m < context.members.size(); ++m)
      context.members[m].follow({context.states[m], context.members[m].mesh().vertices()});
  }

  // Throws StabilityError if no step is stable.
  double longest(double t, double /*wanted*/) override {
    if (any_has(context_.members, &SolverNeeds::newton)) context_.store();
    double limit = infinity;
    for (AssembledProblem& member : context_.members) {
      member.update_matrix(t);
      const double own = max_dt(member, context_.method);
      if (own == 0) require_stable(member, context_.method, {}, t);
      limit = std::min(limit, StepSizeController::safety * own);
    }
    return limit;
  }

 private:
  LimiterContext context_;
};

}  // namespace thetastep::detail
