// What error control needs to know of a nonlinear system beyond the estimate that a scheme makes.
#pragma once

#include "stepping/nonlinear/nonlinear_system.hpp"

namespace thetastep::detail {

// Turns the estimated error of a step into an error in u, if S is not u. `result` is that of the
// step. With `from_amounts` only the error in S is known, and the last matrix gives that in u.
void express_in_unknowns(NonlinearSystem& system, const double* result, double* error,
                         bool from_amounts);

// A step can pass over a narrow band of u in which a source acts, so that no stage sees the source.
// Returns whether the step between two vectors has done so, and then fills `error` with the effect.
bool find_missed_source(NonlinearSystem& system, const double* from, const double* to, double dt,
                        double* error);

// The time in which the state `v` would change by its whole scale, at its present rates.
double time_scale(NonlinearSystem& system, const double* v);

}  // namespace thetastep::detail
