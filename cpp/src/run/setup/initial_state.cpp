#include "run/setup/initial_state.hpp"

#include <thetastep/solve.hpp>

#include <algorithm>

#include "assembly/operators/start.hpp"
#include "stepping/integrators/integrator.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

namespace {

void initialise_algebraic(ProblemSet& problems, double t) {
  ThreadPool serial;
  const std::size_t together = problems.coupled() ? problems.size() : 1;
  for (std::size_t first = 0; first < problems.size(); first += together) {
    const auto members = problems.all().subspan(first, together);
    if (!any_has(members, &SolverNeeds::initialisation)) continue;
    for (AssembledProblem& member : members) member.update_matrix(t);
    const auto integrator = make_integrator(members, Theta::implicit_weight(1), false, serial);
    integrator->load(problems.states().subspan(first, together));
    integrator->settle(t);
    integrator->store();
    for (std::size_t m = first; m < first + together; ++m)
      problems[m].complete(t, problems.state(m));
  }
}

bool stores_others(const DiscreteProblem& problem) {
  const Law* const storage = problem.law(Coefficient::storage);
  return storage != nullptr && storage->form.others;
}

// What a storage holds of a mere guess must not be conserved, so those fields keep their values.
void initialise_guesses(ProblemSet& discretized, std::span<const Problem> problems, double t) {
  if (!any_has(discretized.all(), &SolverNeeds::initialisation)) return;
  ProblemSet plain(discretized[0].field_index().coupled_fields->names, discretized.size());
  for (std::size_t m = 0; m < discretized.size(); ++m) {
    Problem problem = problems[m];
    if (stores_others(discretized[m])) problem.storage.reset();
    plain.add(problem, FiniteDifference{discretized[m].structure().advection}, {});
    plain.place_state(m, discretized.state(m).data());
  }
  initialise_algebraic(plain, t);
}

}  // namespace

void detail::set_out(ProblemSet& discretized, std::span<const Problem> problems, double t,
                     ThreadPool* pool) {
  for (std::size_t m = 0; discretized.coupled() && m < discretized.size(); ++m)
    std::ranges::fill(discretized.state(m), 0);
  // What a start must add to a storage may depend on the other fields.
  const bool waits = std::ranges::any_of(discretized.all(), stores_others);
  for (const bool again : {false, true}) {
    for (std::size_t m = 0; m < discretized.size(); ++m) {
      const Field& initial = problems[m].initial;
      if (again && !stores_others(discretized[m])) continue;
      start(discretized[m],
            !again && stores_others(discretized[m]) ? InputAccess::background(initial) : initial, t,
            discretized.state(m), pool);
    }
    if (waits) initialise_guesses(discretized, problems, t);
  }
  initialise_algebraic(discretized, t);
}

std::vector<double> detail::initial_state_of(const Statement& statement, double t) {
  require_finite("t", t);
  ProblemSet problems(statement, {});
  set_out(problems, statement.problems, t);
  return problems.shown();
}

std::vector<double> initial_state(const Problem& problem, double t) {
  return initial_state_of(problem, t);
}

std::vector<double> initial_state(const Coupled& system, double t) {
  return initial_state_of(system, t);
}

}  // namespace thetastep
