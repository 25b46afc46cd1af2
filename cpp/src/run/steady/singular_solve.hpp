// The steady state of a linear problem that keeps its content.
#pragma once

#include <span>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// `u` holds the unknowns at the start, and gets the steady ones with the same content. `forcing` is
// b, whose gains and losses must cancel. Returns false if the content does not tell one state.
bool solve_singular(const AssembledProblem& problem, std::span<const double> forcing,
                    std::span<double> u);

}  // namespace thetastep::detail
