// The steady state of a nonlinear problem, found by following its run.
#pragma once

#include <span>

#include "assembly/operators/problem_set.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

// Fills their states, about which they are then linearised. Returns the values that each has had
// on the way. Throws InvalidArgument if it finds none.
std::vector<Extremes> continue_to_steady_state(ProblemSet& problems,
                                               std::span<const Problem> stated);

}  // namespace thetastep::detail
