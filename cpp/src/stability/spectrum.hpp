// Extreme eigenvalues and singular values, in time proportional to the size.
#pragma once

#include <vector>

#include <thetastep/tridiagonal.hpp>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// The largest value of -x'Ax / x'Mx, or 0 if that is negative, with the rows weighted so that M is
// symmetric. No eigenvalue of M^-1 A has a real part below minus this value. With periodic ends the
// result may be a little too large.
double fastest_damping(const AssembledProblem& problem);

// The Gershgorin discs of M^-1 A, one for each unknown.
struct Discs {
  std::vector<double> centres;
  std::vector<double> radii;
};
Discs gershgorin(const AssembledProblem& problem);

// See StabilityReport::spectral_radius.
double spectral_radius(const AssembledProblem& problem, const Discs& discs);

// The condition number in the 2-norm. It is infinite for a singular matrix.
double condition_number(const Tridiagonal<double>& matrix);

}  // namespace thetastep::detail
