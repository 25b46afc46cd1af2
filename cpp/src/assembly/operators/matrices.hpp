// The rows of an AssembledProblem as ordinary matrices.
#pragma once

#include <thetastep/tridiagonal.hpp>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// What row i is multiplied by in the System that callers see.
double row_scale(const AssembledProblem& problem, bool elements, std::size_t i);

// of_mass M + of_operator A, with rows scaled by row_scale().
Tridiagonal<double> combined_matrix(const AssembledProblem& problem, bool elements, double of_mass,
                                    double of_operator);

}  // namespace thetastep::detail
