#include "run/setup/initial_state.hpp"

#include <thetastep/solve.hpp>

#include <algorithm>

#include "assembly/operators/start.hpp"
#include "stepping/integrators/integrator.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

namespace {

void settle_start(Rods& rods, double t) {
  ThreadPool serial;
  const std::size_t together = rods.coupled() ? rods.size() : 1;
  for (std::size_t first = 0; first < rods.size(); first += together) {
    const auto members = rods.all().subspan(first, together);
    if (!any_has(members, &Traits::settles)) continue;
    for (Assembly& member : members) member.update_matrix(t);
    const auto integrator = make_integrator(members, Theta::implicit_weight(1), false, serial);
    integrator->load(rods.states().subspan(first, together));
    integrator->settle(t);
    integrator->store();
    for (std::size_t m = first; m < first + together; ++m) rods[m].complete(t, rods.state(m));
  }
}

bool stores_others(const Rod& rod) {
  const Law* const storage = rod.law(Coefficient::storage);
  return storage != nullptr && storage->form.others;
}

// What a storage holds of a mere guess must not be conserved, so those fields keep their values.
void settle_guesses(Rods& rods, std::span<const Problem> problems, double t) {
  if (!any_has(rods.all(), &Traits::settles)) return;
  Rods plain(rods[0].seat().company->names, rods.size());
  for (std::size_t m = 0; m < rods.size(); ++m) {
    Problem problem = problems[m];
    if (stores_others(rods[m])) problem.storage.reset();
    plain.add(problem, FiniteDifference{rods[m].traits().advection}, {});
    plain.place_state(m, rods.state(m).data());
  }
  settle_start(plain, t);
}

}  // namespace

void detail::set_out(Rods& rods, std::span<const Problem> problems, double t, ThreadPool* pool) {
  for (std::size_t m = 0; rods.coupled() && m < rods.size(); ++m)
    std::ranges::fill(rods.state(m), 0);
  // What a start must add to a storage may depend on the other fields.
  const bool waits = std::ranges::any_of(rods.all(), stores_others);
  for (const bool again : {false, true}) {
    for (std::size_t m = 0; m < rods.size(); ++m) {
      const Field& initial = problems[m].initial;
      if (again && !stores_others(rods[m])) continue;
      start(rods[m], !again && stores_others(rods[m]) ? Parts::background(initial) : initial, t,
            rods.state(m), pool);
    }
    if (waits) settle_guesses(rods, problems, t);
  }
  settle_start(rods, t);
}

std::vector<double> detail::initial_state_of(const Statement& statement, double t) {
  require_finite("t", t);
  Rods rods(statement, {});
  set_out(rods, statement.problems, t);
  return rods.shown();
}

std::vector<double> initial_state(const Problem& problem, double t) {
  return initial_state_of(problem, t);
}

std::vector<double> initial_state(const Coupled& system, double t) {
  return initial_state_of(system, t);
}

}  // namespace thetastep
