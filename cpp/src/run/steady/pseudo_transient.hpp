// The steady state of a nonlinear problem, by pseudo-transient continuation: the problem is stepped
// in time until it comes to rest.
#pragma once

#include <span>

#include "assembly/operators/problem_set.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

// Fills the states of `problems` with the steady state, and leaves the problems linearised about
// it. Returns the extremes that each field has had on the way. Throws InvalidArgument if no steady
// state is found.
std::vector<Extremes> continue_to_steady_state(ProblemSet& problems,
                                               std::span<const Problem> stated);

}  // namespace thetastep::detail
