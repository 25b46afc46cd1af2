// The steady state of a linear problem that conserves its content. Its operator is singular, and
// the initial content selects one of the solutions.
#pragma once

#include <span>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// On entry `u` holds the initial unknowns, and on return the steady unknowns with the same content.
// `forcing` is b, whose gains and losses must cancel. Returns false if the content does not
// determine a unique state.
bool solve_singular(const AssembledProblem& problem, std::span<const double> forcing,
                    std::span<double> u);

}  // namespace thetastep::detail
