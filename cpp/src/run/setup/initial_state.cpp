#include "run/setup/initial_state.hpp"

#include <thetastep/solve.hpp>

#include <algorithm>

#include "assembly/operators/start.hpp"
#include "stepping/integrators/implicit_integrator.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

namespace {

// Solves for the nodes without capacity, and leaves the others as they are.
void initialise_algebraic(ProblemSet& problems, double t) {
  ThreadPool serial;
  const std::size_t together = problems.coupled() ? problems.size() : 1;
  for (std::size_t first = 0; first < problems.size(); first += together) {
    const auto members = problems.all().subspan(first, together);
    if (!any_has(members, &SolverNeeds::initialisation)) continue;
    for (AssembledProblem& member : members) member.update_matrix(t);
    ImplicitIntegrator integrator(members, Theta::backward_euler(), /*side_by_side=*/false,
                                  /*checks_laws=*/true, serial);
    integrator.load(problems.states().subspan(first, together));
    integrator.initialise(t);
    integrator.store();
    for (std::size_t m = first; m < first + together; ++m)
      problems[m].complete(t, problems.state(m));
  }
}

bool stores_others(const DiscreteProblem& problem) {
  const Law* const storage = problem.law(Coefficient::storage);
  return storage != nullptr && storage->form.others;
}

// The initial value of a node without capacity is only a guess. If another field's storage depends
// on that guess, conserving the stored amount would shift the other field when the guess is
// corrected. So the guesses are corrected first, on copies of the problems without such storages.
void initialise_guesses(ProblemSet& problems, std::span<const Problem> stated, double t) {
  if (!any_has(problems.all(), &SolverNeeds::initialisation)) return;
  ProblemSet plain(problems[0].field_index().coupled_fields->names, problems.size());
  for (std::size_t m = 0; m < problems.size(); ++m) {
    Problem problem = stated[m];
    if (stores_others(problems[m])) problem.storage.reset();
    plain.add(problem, FiniteDifference{problems[m].structure().advection}, {});
    plain.place_state(m, problems.state(m).data());
  }
  initialise_algebraic(plain, t);
}

}  // namespace

void detail::set_initial_state(ProblemSet& problems, std::span<const Problem> stated, double t,
                               ThreadPool* pool) {
  for (std::size_t m = 0; problems.coupled() && m < problems.size(); ++m)
    std::ranges::fill(problems.state(m), 0);
  // The value at which a storage holds the amounts of initial Points may depend on other fields. A
  // field with such a storage therefore gets its Points in a second round, when the others are set.
  const bool waits = std::ranges::any_of(problems.all(), stores_others);
  for (const bool again : {false, true}) {
    for (std::size_t m = 0; m < problems.size(); ++m) {
      const Field& initial = stated[m].initial;
      if (again && !stores_others(problems[m])) continue;
      start(problems[m],
            !again && stores_others(problems[m]) ? InputAccess::background(initial) : initial, t,
            problems.state(m), pool);
    }
    if (waits) initialise_guesses(problems, stated, t);
  }
  initialise_algebraic(problems, t);
}

std::vector<double> detail::initial_state_of(const Statement& statement, double t) {
  require_finite("t", t);
  ProblemSet problems(statement, {});
  set_initial_state(problems, statement.problems, t);
  return problems.shown();
}

std::vector<double> initial_state(const Problem& problem, double t) {
  return initial_state_of(problem, t);
}

std::vector<double> initial_state(const Coupled& system, double t) {
  return initial_state_of(system, t);
}

}  // namespace thetastep
