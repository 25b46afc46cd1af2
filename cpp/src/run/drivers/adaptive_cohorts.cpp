#include "run/drivers/adaptive_cohorts.hpp"

#include <algorithm>
#include <string>

#include "stepping/integrators/integrator.hpp"

namespace thetastep::detail {

AdaptiveCohorts::AdaptiveCohorts(const DriverContext& context)
    : context_(context),
      tolerance_{context.plan.options.rtol, context.plan.options.atol, context.plan.field_atols,
                 context.plan.spares_fronts},
      cohorts_(cohorts_of(context, context.plan.method)),
      trials_(cohorts_.size()) {
  for (const Cohort& cohort : cohorts_) {
    integrators_.push_back(std::make_unique<AdaptiveIntegrator>(
        cohort.of(context.members), cohort.of(context.states), cohort.side_by_side,
        context.plan.options.method, tolerance_, cohorts_.size() == 1 ? context.pool : serial_));
  }
}

std::pair<const ErrorNorm&, std::size_t> AdaptiveCohorts::norm_of(std::size_t member) const {
  const auto cohort = std::ranges::upper_bound(cohorts_, member, {}, &Cohort::first) - 1;
  return {integrators_[static_cast<std::size_t>(cohort - cohorts_.begin())]->norm(),
          member - cohort->first};
}

const Trial& AdaptiveCohorts::attempt(const Schedule& steps, double output) {
  constexpr double passes_a_step = 5;
  for_each_cohort(context_.pool, trials_.size(),
                  passes_a_step * nanoseconds_a_pass() * static_cast<double>(steps.count),
                  [&](std::size_t m) { trials_[m] = integrators_[m]->attempt(steps, output); });
  limiting_ = static_cast<std::size_t>(std::ranges::max_element(trials_, {}, &Trial::error) -
                                       trials_.begin());
  return trials_[limiting_];
}

void AdaptiveCohorts::accept() {
  for_each_cohort(context_.pool, trials_.size(), nanoseconds_a_pass(),
                  [&](std::size_t m) { integrators_[m]->accept(); });
}

void AdaptiveCohorts::give_up(double from, double to, double dt) const {
  const Trial& worst = trials_[limiting_];
  const AssembledProblem& member =
      context_.members[cohorts_[limiting_].first + worst.culprit.member];
  const std::string obstacle = limiting().obstacle(worst, from);
  if (!obstacle.empty()) {
    const bool relative = member.solver_needs().coupled && !tolerance_.atol;
    throw Breakdown(text(member.label(), obstacle,
                         relative ? " If a field only needs to be near 0, give atol." : ""),
                    from);
  }
  if (worst.overflowed) throw_overflow(member.label(), from, to);
  throw Breakdown(text(member.label(), "The step collapsed to ", brief(dt), " at t=", from,
                       " without meeting the tolerance. Check for a coefficient or boundary value "
                       "that is singular or noisy there, give jumps as a Table, or loosen rtol."),
                  from);
}

}  // namespace thetastep::detail
