#include "stepping/schemes/scheme.hpp"

#include <memory>
#include <span>
#include <utility>
#include <variant>

#include "problem/method.hpp"
#include "stepping/schemes/automatic_scheme.hpp"
#include "stepping/schemes/runge_kutta.hpp"
#include "stepping/schemes/step_doubling.hpp"
#include "stepping/schemes/theta_scheme.hpp"

namespace thetastep::detail {

double least_weight(const Method& method) {
  return tableau_of(method) != nullptr ? 0.5 : implicit_weight(method);
}

bool keeps_algebraic_error(const Method& method) {
  return tableau_of(method) == nullptr && implicit_weight(method) < 1;
}

std::unique_ptr<Scheme> make_fixed_scheme(ImplicitSystem& system, const Method& method) {
  if (const Tableau* tableau = tableau_of(method))
    return std::make_unique<RungeKutta>(system, *tableau);
  return std::make_unique<ThetaScheme>(system, std::get<Theta>(method));
}

ErrorEstimation::ErrorEstimation(std::span<const AssembledProblem> members, const Method& given)
    : method(resolve(given, /*fixed_step=*/false)),
      embedded(tableau_of(method) != nullptr && tableau_of(method)->embedded()),
      checks_by_trapezoid(!embedded && StepDoubling::can_miss_jumps(members, method)),
      is_automatic(std::holds_alternative<Auto>(given)),
      may_use_rodas5p(is_automatic && AutomaticScheme::may_suit_rodas5p(members)) {}

std::unique_ptr<Scheme> make_adaptive_scheme(ImplicitSystem& system,
                                             const ErrorEstimation& estimation) {
  std::unique_ptr<Scheme> scheme = make_fixed_scheme(system, estimation.method);
  if (!estimation.embedded)
    return std::make_unique<StepDoubling>(system, std::move(scheme),
                                          estimation.checks_by_trapezoid);
  if (estimation.is_automatic && system.nonlinear() != nullptr)
    return std::make_unique<AutomaticScheme>(system, std::move(scheme), estimation.may_use_rodas5p);
  return scheme;
}

}  // namespace thetastep::detail
