/// @file
/// What step a method can take on a problem.
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>

namespace thetastep {

/// Figures that depend on the step.
struct StepReport {
  double dt = 0;
  bool stable = false;          ///< Whether solve() accepts this step.
  double diffusion_number = 0;  ///< The largest `k dt / (c h^2)`.
  double courant_number = 0;    ///< The largest `|v| dt / (c h)`.
  double condition_number = 0;  ///< Of `M - w dt A`, in the 2-norm, to about three digits.
};

/// Computed in time and memory proportional to the number of nodes.
struct StabilityReport {
  double max_dt = 0;       ///< Never unsafe; infinite without a limit, zero if no step is stable.
  double monotone_dt = 0;  ///< No step up to this makes a new extreme.
  double peclet = 0;       ///< The largest `|v| h / k`.
  /// Of `M^-1 A`: exact where its eigenvalues are real and the ends are not periodic, else a bound.
  double spectral_radius = 0;
  /// Gershgorin's discs, one an unknown, which together hold the eigenvalues of `M^-1 A`.
  std::vector<double> centres{};
  std::vector<double> radii{};
  std::optional<StepReport> step{};  ///< Present if a step was given.
};

/// Coefficients that vary are taken at time `t`. A nonlinear problem is linearised about its start.
[[nodiscard]] StabilityReport stability(const Problem& problem, const Method& method,
                                        std::optional<double> dt = {}, const Space& space = {},
                                        double t = 0);

/// The factor by which one step multiplies the solution of `u' = lambda u`, for `z = dt lambda`.
/// Auto counts as TrBdf2.
[[nodiscard]] std::complex<double> amplification(const Method& method, std::complex<double> z);

}  // namespace thetastep
