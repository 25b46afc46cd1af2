// What error control needs to know of a nonlinear system beyond the estimate that a scheme makes.
#pragma once

#include "stepping/nonlinear/nonlinear_system.hpp"

namespace thetastep::detail {

// Turns the estimated error of a step into an error in u. It does nothing if S is u. `result` is
// the result of the step. With `from_amounts`, only the error in S is given, and a solve with the
// last Newton matrix finds the error in u.
void express_in_unknowns(NonlinearSystem& system, const double* result, double* error,
                         bool from_amounts);

// A step can pass over a narrow band of u in which a source acts, so that no stage sees the source.
// Returns whether the step from `from` to `to` has done so. If it has, `error` gets an estimate of
// the change in u that was missed.
bool find_missed_source(NonlinearSystem& system, const double* from, const double* to, double dt,
                        double* error);

// The shortest time in which any unknown of the state `v` would, at its present rate, change by the
// whole scale of the solution.
double time_scale(NonlinearSystem& system, const double* v);

}  // namespace thetastep::detail
