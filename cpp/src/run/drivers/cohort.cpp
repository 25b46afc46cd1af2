#include "run/drivers/cohort.hpp"

#include <algorithm>
#include <cstddef>
#include <vector>

#include "problem/method.hpp"
#include "stepping/integrators/integrator.hpp"

namespace thetastep::detail {

std::vector<Cohort> cohorts_of(const SteppedMembers& stepped, const Method& method) {
  const auto members = stepped.members;
  if (members[0].solver_needs().coupled) return {{0, members.size(), false}};
  std::vector<Cohort> cohorts;
  for (std::size_t first = 0; first < members.size(); first += cohorts.back().count) {
    const auto group = members.subspan(first, std::min(lanes, members.size() - first));
    const bool solves = group[0].solver_needs().newton ||
                        !is_explicit(method, group[0].structure().consistent_mass);
    const bool side_by_side = stepped.side_by_side && solves && fit_side_by_side(group);
    cohorts.push_back({first, side_by_side ? group.size() : 1, side_by_side});
  }
  return cohorts;
}

void keep_most(Stats& most, const Stats& other) {
  for (const auto count :
       {&Stats::steps, &Stats::rejected, &Stats::factorizations, &Stats::iterations})
    most.*count = std::max(most.*count, other.*count);
}

}  // namespace thetastep::detail
