/// @file
/// The step sizes that a method can take on a problem.
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>

namespace thetastep {

/// The quantities that depend on the step size.
struct StepReport {
  double dt = 0;
  bool stable = false;          ///< Whether solve() accepts this step.
  double diffusion_number = 0;  ///< The largest `k dt / (c h^2)`.
  double courant_number = 0;    ///< The largest `|v| dt / (c h)`.
  double condition_number = 0;  ///< Of `M - w dt A`, in the 2-norm, to about three digits.
};

/// The step limits and the spectrum of a discretised problem. They are computed in time and memory
/// proportional to the number of nodes.
struct StabilityReport {
  double max_dt = 0;       ///< A safe step limit: infinite if none, zero if no step is stable.
  double monotone_dt = 0;  ///< No step up to this makes a new extreme.
  double peclet = 0;       ///< The largest `|v| h / k`.
  /// The spectral radius of `M^-1 A`. It is exact if the eigenvalues are real and the ends are not
  /// periodic, and is otherwise an upper bound.
  double spectral_radius = 0;
  /// Gershgorin's discs, one for each unknown, which together hold the eigenvalues of `M^-1 A`.
  std::vector<double> centres{};
  std::vector<double> radii{};
  std::optional<StepReport> step{};  ///< Present if a step was given.
};

/// Analyses `method` on `problem`. Coefficients that vary in time are taken at time `t`, and a
/// nonlinear problem is linearised about its initial values.
[[nodiscard]] StabilityReport stability(const Problem& problem, const Method& method,
                                        std::optional<double> dt = {}, const Space& space = {},
                                        double t = 0);

/// The factor by which one step multiplies the solution of `u' = lambda u`, for `z = dt lambda`.
/// Auto counts as TrBdf2.
[[nodiscard]] std::complex<double> amplification(const Method& method, std::complex<double> z);

}  // namespace thetastep
