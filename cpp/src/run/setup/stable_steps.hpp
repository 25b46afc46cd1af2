// Checks of the stability limit along a run, for a theta method with an implicit weight below 1/2.
#pragma once

#include "assembly/operators/assembled_problem.hpp"
#include "run/setup/plan.hpp"

namespace thetastep::detail {

// The cure for a stability limit that asks for too many steps.
inline constexpr const char* cure_for_many_steps =
    "Use an implicit method, a coarser grid or a shorter t_span.";

// Throws StabilityError if the plan's step is unstable at some time of the run or, if the plan has
// no step, if no step is stable there.
void require_stable_run(AssembledProblem& member, const Field& initial, const Plan& plan);

// Throws StabilityError if a step of length `dt` is unstable between `from` and `to`. This updates
// the member's matrix.
void require_stable_step(AssembledProblem& member, const Method& method, double dt, double from,
                         double to);

}  // namespace thetastep::detail
