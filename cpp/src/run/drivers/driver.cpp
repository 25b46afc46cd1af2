#include "run/drivers/driver.hpp"

#include <algorithm>

#include "stepping/integrators/integrator.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {

std::vector<Cohort> cohorts_of(const DriverContext& context) {
  if (context.members[0].solver_needs().coupled) return {{0, context.members.size(), false}};
  std::vector<Cohort> cohorts;
  for (std::size_t first = 0; first < context.members.size(); first += cohorts.back().count) {
    const auto group =
        context.members.subspan(first, std::min(lanes, context.members.size() - first));
    const bool marches = !group[0].solver_needs().newton &&
                         is_explicit(context.plan.method, group[0].structure().consistent_mass);
    const bool side_by_side = context.side_by_side && !marches && fit_side_by_side(group);
    cohorts.push_back({first, side_by_side ? group.size() : 1, side_by_side});
  }
  return cohorts;
}

void keep_most(Stats& most, const Stats& other) {
  for (const auto count :
       {&Stats::steps, &Stats::rejected, &Stats::factorizations, &Stats::iterations})
    most.*count = std::max(most.*count, other.*count);
}

double next_stop(std::span<const AssembledProblem> members, double from, double to) {
  const double latest = to - time_rounding(from, to);
  double stop = to;
  const auto consider = [&](const Breakpoints* breakpoints) {
    if (breakpoints == nullptr) return;
    const auto next = breakpoints->next(from + time_rounding(from, from), std::min(stop, latest));
    if (next && next->at < latest) stop = next->at;
  };
  for (const AssembledProblem& member : members) {
    member.for_each_signal([&](const NamedSignal& signal) { consider(signal.breakpoints()); });
    consider(&member.operator_breakpoints());
    consider(&member.source_breakpoints());
  }
  return stop;
}

void for_each_cohort(ThreadPool& pool, std::size_t cohorts, double nanoseconds,
                     FunctionRef<void(std::size_t)> work) {
  constexpr double worth_sharing = 50e3;
  work(0);
  ThreadPool serial;
  (nanoseconds < worth_sharing ? serial : pool)
      .for_each(cohorts - 1, [&](std::size_t item, std::size_t) { work(item + 1); });
}

}  // namespace thetastep::detail
