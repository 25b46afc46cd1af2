// The public stability() and amplification().

#include <thetastep/stability.hpp>

#include "assembly/operators/cell_rates.hpp"
#include "assembly/operators/matrices.hpp"
#include "problem/method.hpp"
#include "problem/tableau.hpp"
#include "stability/limits.hpp"
#include "stability/spectrum.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

StabilityReport stability(const Problem& problem, const Method& method, std::optional<double> dt,
                          const Space& space, double t) {
  if (dt) require_positive("dt", *dt);
  require_finite("t", t);
  const Method chosen = resolve(method, dt.has_value());
  AssembledProblem assembled(problem, space);
  assembled.follow_start(problem.initial, t);
  assembled.update_matrix(t);
  const CellRates rates = assembled.rates();
  Discs discs = gershgorin(assembled);
  StabilityReport report{.max_dt = max_dt(assembled, chosen),
                         .monotone_dt = monotone_dt(assembled, chosen),
                         .peclet = rates.peclet,
                         .spectral_radius = spectral_radius(assembled, discs),
                         .centres = std::move(discs.centres),
                         .radii = std::move(discs.radii)};
  if (!dt) return report;
  // For a long step, the matrix M - w dt A is divided by w dt. That leaves its condition number
  // unchanged, and keeps its entries finite.
  const double scale = 1 / std::max(1.0, implicit_weight(chosen) * *dt);
  const auto matrix = combined_matrix(assembled, std::holds_alternative<FiniteElement>(space),
                                      scale, -scale * implicit_weight(chosen) * *dt);
  report.step = {.dt = *dt,
                 .stable = within_limit(*dt, report.max_dt),
                 .diffusion_number = rates.diffusion * *dt,
                 .courant_number = rates.courant * *dt,
                 .condition_number = condition_number(matrix)};
  return report;
}

std::complex<double> amplification(const Method& method, std::complex<double> z) {
  const Tableau* tableau = tableau_of(resolve(method, true));
  if (tableau == nullptr) {
    const double w = implicit_weight(method);
    return (1.0 + (1 - w) * z) / (1.0 - w * z);
  }
  std::array<std::complex<double>, most_stages> stages{};
  for (std::size_t i = 0; i < tableau->stages; ++i) {
    std::complex<double> sum = 1;
    for (std::size_t j = 0; j < i; ++j) sum += tableau->a[i][j] * z * stages[j];
    stages[i] = sum / (1.0 - tableau->a[i][i] * z);
  }
  return stages[tableau->stages - 1];
}

}  // namespace thetastep
