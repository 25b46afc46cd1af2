#include <algorithm>
#include <cmath>
#include <string_view>

#include <thetastep/stepper.hpp>

#include "monitors/growth.hpp"
#include "monitors/inflow.hpp"
#include "problem/method.hpp"
#include "run/setup/initial_state.hpp"
#include "run/setup/plan.hpp"
#include "stability/limits.hpp"
#include "stepping/integrators/integrator.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

struct Stepper::State {
  State(const Statement& statement, const Method& given, double step, const StepperOptions& options)
      : problems(statement, options.space),
        method(resolve(given, true)),
        dt(step),
        poll(options.poll) {
    require_positive("dt", dt);
    require_finite("start", options.start);
    for (AssembledProblem& own : problems.all()) {
      require_capacity(own, method);
      look_for_leaks(own, {options.start, options.start}, warnings);
      own.update_matrix(options.start);
      if (GrowthWatch growth(own); !own.solver_needs().newton) {
        growth.look(own, dt);
        growth.judge_each_step(own, method, dt, warnings);
      }
    }
    look_for_leaks_of_laws(statement, options.start);
    AssembledProblem& problem = problems[0];  // the only one, if there is a limit
    const bool has_limit = limited_theta(method) != nullptr && !options.allow_unstable;
    check_each_step = has_limit && problem.matrix_varies();
    // The limit of a nonlinear rod is that of the caller's state.
    if (has_limit && !problem.solver_needs().newton)
      require_stable(problem, method, dt, options.start);
    if (has_limit) problem.follow(problems.state(0));
    if (!check_each_step) problem.release_samples();
    integrator = make_integrator(problems.all(), method, /*side_by_side=*/false, serial);
  }

  void look_for_leaks_of_laws(const Statement& statement, double t) {
    bool started = false;
    for (std::size_t m = 0; m < problems.size(); ++m) {
      LeakWatch leaks(problems[m]);
      if (!leaks.needed()) continue;
      if (!std::exchange(started, true)) set_out(problems, statement.problems, t);
      leaks.look(t, problems.state(m), warnings);
    }
  }

  void take_steps(const Schedule& all) {
    const InterruptScope scope(poll);
    AssembledProblem& problem = problems[0];
    const std::int64_t chunk = check_each_step ? 1 : integrator->chunk();
    for (Schedule rest = all; rest.size() > 0;) {
      if (check_each_step) {
        if (problem.solver_needs().newton) integrator->store();
        require_stable_step(problem, method, dt, rest.time(0), rest.time(1));
      }
      integrator->advance(rest.take(chunk), {});
      if (rest.size() > 0) detail::poll();
    }
  }

  void require_finite_unknowns(std::size_t m, const double* state,
                               std::span<const double> u) const {
    if (!kernels().all_finite(state + problems[m].first(), problems[m].size()))
      require_finite("u", u);
  }

  void advance_a_copy(std::span<double> u, const Schedule& all) {
    problems.take(u.data(), problems.nodes());
    for (std::size_t m = 0; m < problems.size(); ++m) {
      if (problems.coupled())
        problems[m].complete(all.start, problems.state(m));  // its Dirichlet nodes are unknowns
      require_finite_unknowns(m, problems.state(m).data(), u);
    }
    integrator->load(problems.states());
    take_steps(all);
    integrator->store();
    problems.complete(all.end);
    problems.show(u);
  }

  // For a linear rod whose state is u itself. Its steps fail if that is not finite.
  void advance_directly(std::span<double> u, const Schedule& all) {
    const std::span<double> spare = problems.state(0);
    integrator->borrow(u.data(), spare.data(), all.last - all.first);
    try {
      take_steps(all);
      problems.complete(all.end);
      integrator->store();
    } catch (const Breakdown&) {
      require_finite_unknowns(0, u.data(), u);
      throw;
    }
    if (problems[0].ends()[0].kind == End::Kind::fixed) u.front() = spare.front();
    if (problems[0].ends()[1].kind == End::Kind::fixed) u.back() = spare.back();
    if (problems[0].structure().periodic) u.back() = u.front();
  }

  ProblemSet problems;  // with states of their own, so that the caller's survives an error
  Method method;
  double dt;
  std::function<void()> poll;
  bool check_each_step = false;
  ThreadPool serial;
  std::unique_ptr<Integrator> integrator;
  std::int64_t steps = 0;
  Warnings warnings;
};

Stepper::Stepper(const Problem& problem, const Method& method, double dt,
                 const StepperOptions& options)
    : state_(std::make_unique<State>(problem, method, dt, options)) {}
Stepper::Stepper(const Coupled& system, const Method& method, double dt,
                 const StepperOptions& options)
    : state_(std::make_unique<State>(system, method, dt, options)) {}
Stepper::Stepper(Stepper&&) noexcept = default;
Stepper& Stepper::operator=(Stepper&&) noexcept = default;
Stepper::~Stepper() = default;

Stepper::State& Stepper::state() const { return require_alive("Stepper", state_); }

double Stepper::advance(std::span<double> u, double t, std::int64_t steps) {
  State& own = state();
  ProblemSet& problems = own.problems;
  const AssembledProblem& discrete = problems[0];
  using std::string_view_literals::operator""sv;
  require_size("u", u.size(), problems.size() * problems.nodes(),
               problems.coupled()                  ? "field and node"sv
               : discrete.structure().has_contacts ? "node, and one more for each contact"sv
                                                   : "node of the grid, both ends included"sv);
  require_finite("t", t);
  if (steps < 0) refuse("steps=", steps, " is negative. Give 0 or more.");
  require_step_count(static_cast<double>(steps), "Take fewer at a time.");
  const double end = t + static_cast<double>(steps) * own.dt;
  require_finite("t + steps * dt", end);
  for (AssembledProblem& each : problems.all()) {
    each.require_cover(t, end);
    each.forget_times();
  }
  own.integrator->set_steps_taken(own.steps);
  const Schedule all{t, end, own.dt, steps};
  if (discrete.solver_needs().newton || discrete.structure().has_contacts || steps == 0) {
    own.advance_a_copy(u, all);
  } else {
    own.advance_directly(u, all);
  }
  own.steps += steps;
  return end;
}

double Stepper::dt() const { return state().dt; }

std::vector<std::string> Stepper::warnings() const {
  Summary listed;
  state().warnings.list_in(listed);
  return listed.warnings;
}

Stats Stepper::stats() const {
  Stats stats = state().integrator->stats();
  stats.steps = state().steps;
  return stats;
}

}  // namespace thetastep
