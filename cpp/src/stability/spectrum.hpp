// Extreme eigenvalues and singular values, in time proportional to the size.
#pragma once

#include <vector>

#include <thetastep/tridiagonal.hpp>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// The largest -x'Ax / x'Mx, with the rows weighted so that M is symmetric, or 0. With periodic
// ends it may be a little above. No eigenvalue of M^-1 A lies further left.
double fastest_damping(const AssembledProblem& problem);

struct Discs {
  std::vector<double> centres;
  std::vector<double> radii;
};
Discs gershgorin(const AssembledProblem& problem);

// See StabilityReport::spectral_radius.
double spectral_radius(const AssembledProblem& problem, const Discs& discs);

// In the 2-norm; infinite for a singular matrix.
double condition_number(const Tridiagonal<double>& matrix);

}  // namespace thetastep::detail
