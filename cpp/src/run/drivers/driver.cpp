#include "run/drivers/driver.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "run/drivers/fixed_driver.hpp"
#include "run/setup/stable_steps.hpp"
#include "stability/limits.hpp"

namespace thetastep::detail {
namespace {

// The step for a method with a stability limit, where that limit is constant. It stays short of the
// limit, at which the finest mode would never decay, and is monotone if any step is.
double safe_step(const DriverContext& context) {
  constexpr double margin = 0.9;
  const Plan& plan = context.plan;
  double limit = infinity;
  for (const AssembledProblem& member : context.members) {
    const double monotone = monotone_dt(member, plan.method);
    limit = std::min(limit, margin * (monotone > 0 ? monotone : max_dt(member, plan.method)));
  }
  require_step_count((plan.end() - plan.start) / limit, cure_for_many_steps);
  return limit;
}

}  // namespace

std::unique_ptr<Driver> make_driver(const DriverContext& context) {
  const Plan& plan = context.plan;
  const bool varies = any_has(context.members, &DiscreteProblem::matrix_varies);
  const double safe = plan.has_step_limit && !plan.dt && !varies ? safe_step(context) : infinity;
  const bool fixed = plan.dt || std::isfinite(safe);
  std::unique_ptr<Driver> driver = fixed ? nullptr : make_exact_driver(context);
  if (!fixed && !driver) driver = make_adaptive_driver(context);
  // Fixed steps do not need the samples, which are freed first to lower the peak of memory.
  if (!plan.has_step_limit || (fixed && !varies)) {
    for (AssembledProblem& member : context.members) member.release_samples();
  }
  if (driver) return driver;
  auto steps = std::make_unique<FixedDriver>(
      context, FixedDriver::Options{.method = plan.method,
                                    .dt = plan.dt.value_or(std::min(safe, plan.max_dt)),
                                    .checks_stability = plan.has_step_limit,
                                    .watched = plan.watched()});
  if (!plan.dt) steps->land_on(Timeline(context.members, {plan.start, plan.end()}, plan.times));
  steps->load(0);
  return steps;
}

}  // namespace thetastep::detail
