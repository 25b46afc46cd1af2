#include "run/steady/pseudo_transient.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "assembly/operators/linearization.hpp"
#include "run/drivers/fixed_driver.hpp"
#include "run/setup/initial_state.hpp"
#include "stability/limits.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// Whether every rate is mere rounding, beside what the node's couplings could make of it.
bool is_balanced(const AssembledProblem& problem, std::span<const double> sizes, std::size_t own) {
  const double rounding = problem.structure().limited ? 1e-10 : 1e-12;
  const std::vector<double> others = problem.linearization().reach_of_others(sizes);
  for (std::size_t i = 0; i < problem.size(); ++i) {
    const Row row = problem.row(i);
    const double reach = std::abs(row.lower) + std::abs(row.sum) + std::abs(row.upper);
    if (!(std::abs(problem.linearization().rate(i)) <= rounding * (reach * sizes[own] + others[i])))
      return false;
  }
  return true;
}

// The shortest time in which anything happens.
double first_time(const AssembledProblem& problem, double scale) {
  double fastest = 0;
  for (std::size_t i = 0; i < problem.size(); ++i) {
    if (problem.algebraic(i) || problem.linearization().capacity(i) < 1e-100)
      continue;  // it has no time of its own
    const Row row = problem.row(i);
    fastest = std::max({fastest, std::abs(row.lower + row.upper - row.sum),
                        std::abs(problem.linearization().rate(i)) / scale});
  }
  return std::isnormal(fastest) ? 1 / fastest : infinity;
}

// The least rate at which anything evens out along the rod, or grows or is lost in all of it.
double slowest_rate(const AssembledProblem& problem) {
  double slowest = infinity;
  double lost = 0;
  double gross = 0;
  double held = 0;
  for (std::size_t i = 0; i < problem.size(); ++i) {
    const Row row = problem.row(i);
    const double reach = std::abs(row.lower) + std::abs(row.upper);
    if (reach > 0) slowest = std::min(slowest, reach);
    const double weight = problem.weight(i) * problem.linearization().capacity(i);
    const double outward = (i == 0 ? row.lower : 0) + (i + 1 == problem.size() ? row.upper : 0);
    lost += weight * ((problem.structure().periodic ? 0 : outward) - row.sum);
    gross += weight * std::abs(row.sum);
    held += weight;
  }
  return std::abs(lost) > 1e-12 * gross ? std::min(slowest, std::abs(lost) / held) : slowest;
}

// 0 if there is none.
double slowest_rate(ProblemSet& problems) {
  double slowest = infinity;
  for (AssembledProblem& problem : problems.all()) {
    problem.update_matrix(0);
    slowest = std::min(slowest, slowest_rate(problem));
  }
  return std::isinf(slowest) ? 0 : slowest;
}

[[noreturn]] void refuse_restless(const std::string& reason) {
  refuse("No steady state was found from this initial state. ", reason);
}

}  // namespace

// Newton's iteration alone may find a state that is unstable, or another than the run would. As the
// run comes to rest its steps grow without bound, and they become that iteration.
std::vector<Extremes> continue_to_steady_state(ProblemSet& problems,
                                               std::span<const Problem> stated) try {
  set_initial_state(problems, stated, 0);
  std::vector<double> sizes(problems.size());
  const auto measure = [&](std::size_t m) {
    return sizes[m] = std::max(
               sizes[m], kernels().largest(problems.state(m).data(), problems.state(m).size()));
  };
  double first = infinity;
  for (std::size_t m = 0; m < problems.size(); ++m) {
    problems[m].follow(problems.state(m));
    problems[m].update_matrix(0);
    first = std::min(first, first_time(problems[m], measure(m) > 0 ? sizes[m] : 1));
  }
  if (std::isinf(first)) first = 1;
  const auto count = static_cast<double>(problems[0].size());

  // The way to the steady state only has to be followed well enough to arrive at the right one.
  const SolveOptions options{.rtol = 1e-5};
  constexpr double first_span = 100;  // In units of the shortest time scale.
  const Plan plan(first_span * first, options);
  ThreadPool serial;
  const SteppedMembers stepped{problems.all(), problems.states(), serial, /*side_by_side=*/false};
  Recorder nothing(plan, problems, nullptr, 0, 0, serial);
  const auto driver = make_adaptive_driver({stepped, plan, nothing});
  // A front takes many steps at each node, so the budget grows with the nodes.
  constexpr double least_steps = 20'000;
  constexpr double steps_a_node = 200;
  double steps_left = least_steps + steps_a_node * count;
  const auto checkpoint = [&](double t) {
    poll();
    return --steps_left > 0 ? std::nullopt : std::optional(t);
  };
  auto last = tabulate<std::vector<double>>(
      problems.size(), [&](std::size_t m) { return copy_of<double>(problems.state(m)); });
  std::vector<double> changes(problems.size());
  std::vector<double> evened;  // the sizes once all that is known to act has had its time
  std::size_t restless = 0;

  // The matrix of a limiter is not its Jacobian, so only fixed steps iterate far enough.
  const bool limited = any_has(problems.all(), &Structure::limited);
  std::optional<FixedDriver> polisher;
  double t = 0;
  for (int decade = 0; decade < 80 && steps_left > 0; ++decade) {
    const double from = std::exchange(t, decade > 0 ? 10 * t : plan.end());
    Driver& current = polisher ? *polisher : *driver;
    current.advance(from, {.time = t}, checkpoint);
    current.store();
    problems.complete(0);
    bool rests = true;
    for (std::size_t m = problems.size(); m-- > 0;) {
      const auto state = problems.state(m);
      changes[m] = 0;
      for (std::size_t i = 0; i < state.size(); ++i)
        changes[m] = std::max(changes[m], std::abs(state[i] - std::exchange(last[m][i], state[i])));
      if (changes[m] <= std::max(1e-9 * measure(m), 100 * driver->seen(m).noise)) continue;
      rests = false;
      restless = m;
    }
    if (evened.empty() && slowest_rate(problems) * t > std::max(count * count, 1e3)) evened = sizes;
    // Much further, rounding would swamp what drives it, and it would seem to rest anywhere.
    if (!rests && !evened.empty() && evened[restless] > 0 &&
        sizes[restless] > 1e9 * evened[restless])
      break;
    if (t < 10 * count * count * first) continue;
    if (limited && !polisher && changes[restless] <= 1e-5 * sizes[restless]) {
      polisher.emplace(stepped,
                       FixedDriver::Options{.method = Theta::backward_euler(), .dt = infinity});
      polisher->load(0);
    }
    if (!rests) continue;
    for (std::size_t m = 0; m < problems.size(); ++m) {
      problems[m].update_matrix(0);
      rests = rests && is_balanced(problems[m], sizes, m);
    }
    if (!rests) continue;
    return tabulate<Extremes>(problems.size(), [&](std::size_t m) {
      const auto [range, noise] = driver->seen(m);
      return range.with({range.low, range.low + 1e6 * noise});
    });
  }
  refuse_restless(
      text(problems[restless].label(), "The solution keeps changing, lately by ",
           brief(changes[restless]),
           ": it grows, travels or oscillates. Follow it with solve(), or give an end a "
           "condition that can balance the sources."));
} catch (const Breakdown& breakdown) {
  refuse_restless(breakdown.what());
}

}  // namespace thetastep::detail
