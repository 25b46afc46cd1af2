// The public Stepper, which takes fixed steps on a state that the caller owns.

#include <algorithm>
#include <cmath>
#include <string_view>

#include <thetastep/stepper.hpp>

#include "monitors/monitor.hpp"
#include "problem/method.hpp"
#include "run/drivers/fixed_driver.hpp"
#include "run/setup/initial_state.hpp"
#include "run/setup/plan.hpp"
#include "stability/limits.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

// All that a Stepper keeps from one call to the next.
struct Stepper::State {
  State(const Statement& statement, const Method& given, double step, const StepperOptions& options)
      : problems(statement, options.space), dt(step), poll(options.poll) {
    const Method method = resolve(given, /*fixed_step=*/true);
    require_positive("dt", dt);
    require_finite("start", options.start);
    for (AssembledProblem& problem : problems.all()) {
      require_capacity(problem, method);
      problem.update_matrix(options.start);
    }
    warnings = warn(statement, {.kind = Occasion::Kind::stepper,
                                .span = {options.start, options.start},
                                .method = method,
                                .space = options.space,
                                .dt = dt});
    // A method with a step limit refuses coupled fields, so the first problem is then the only one.
    AssembledProblem& first = problems[0];
    const bool has_limit = limited_theta(method) != nullptr && !options.allow_unstable;
    // The limit of a nonlinear problem depends on the caller's state, and is checked at each step.
    if (has_limit && !first.solver_needs().newton) require_stable(first, method, dt, options.start);
    if (!has_limit || !first.matrix_varies()) first.release_samples();
    driver = std::make_unique<FixedDriver>(
        SteppedMembers{problems.all(), problems.states(), serial, /*side_by_side=*/false},
        FixedDriver::Options{.method = method, .dt = dt, .checks_stability = has_limit});
  }

  Warnings warn(const Statement& statement, const Occasion& occasion) {
    Monitors monitors(subjects_of(problems, statement, occasion));
    if (monitors.need_every_step())
      set_initial_state(problems, statement.problems, occasion.span.from);
    monitors.start();
    return monitors.warnings();
  }

  void take_steps(const Schedule& all) const {
    const InterruptScope scope(poll);
    driver->take(all, {}, [&](double t) -> std::optional<double> {
      if (t < all.end) detail::poll();
      return {};
    });
  }

  void require_finite_unknowns(std::size_t m, const double* state,
                               std::span<const double> u) const {
    if (!kernels().all_finite(state + problems[m].first(), problems[m].size()))
      require_finite("u", u);
  }

  void advance_a_copy(std::span<double> u, const Schedule& all) {
    problems.take(u.data(), problems.nodes());
    for (std::size_t m = 0; m < problems.size(); ++m) {
      // The Dirichlet nodes of coupled fields are unknowns, which must start from their values.
      if (problems.coupled()) problems[m].complete(all.start, problems.state(m));
      require_finite_unknowns(m, problems.state(m).data(), u);
    }
    driver->load(steps);
    take_steps(all);
    driver->store();
    problems.complete(all.end);
    problems.show(u);
  }

  // This is for a linear problem whose state is u itself. Its steps fail if u is not finite, so u
  // need not be checked beforehand.
  void advance_directly(std::span<double> u, const Schedule& all) {
    driver->borrow(steps, u.data(), all.last - all.first);
    try {
      take_steps(all);
      problems.complete(all.end);
      driver->store();
    } catch (const Breakdown&) {
      require_finite_unknowns(0, u.data(), u);
      throw;
    }
    const std::span<const double> completed = problems.state(0);
    if (problems[0].ends()[0].kind == End::Kind::fixed) u.front() = completed.front();
    if (problems[0].ends()[1].kind == End::Kind::fixed) u.back() = completed.back();
    if (problems[0].structure().periodic) u.back() = u.front();
  }

  // The problems have states of their own, so that the caller's array survives an error.
  ProblemSet problems;
  double dt;
  std::function<void()> poll;
  ThreadPool serial;
  std::unique_ptr<FixedDriver> driver;
  std::int64_t steps = 0;  // Steps of calls that failed are not counted.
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
  const AssembledProblem& problem = problems[0];
  using std::string_view_literals::operator""sv;
  require_size("u", u.size(), problems.size() * problems.nodes(),
               problems.coupled()                 ? "field and node"sv
               : problem.structure().has_contacts ? "node, and one more for each contact"sv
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

  const Schedule all{t, end, own.dt, steps};
  if (problem.solver_needs().newton || problem.structure().has_contacts || steps == 0) {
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
  Stats stats = state().driver->stats();
  stats.steps = state().steps;
  return stats;
}

}  // namespace thetastep
