// The rows of an AssembledProblem as ordinary matrices.
#pragma once

#include <thetastep/tridiagonal.hpp>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// The factor that turns row i into a row of the public System. It restores the row's weight, which
// for finite differences (`elements` is false) is taken per unit volume.
double row_scale(const AssembledProblem& problem, bool elements, std::size_t i);

// of_mass M + of_operator A, with rows scaled by row_scale().
Tridiagonal<double> combined_matrix(const AssembledProblem& problem, bool elements, double of_mass,
                                    double of_operator);

}  // namespace thetastep::detail
