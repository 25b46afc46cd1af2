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

// Whether the rate at every node is mere rounding, compared with the size of the terms that add up
// to it. `sizes` has the largest |u| of each field, and `own` is the index of this field.
bool is_balanced(const AssembledProblem& problem, std::span<const double> sizes, std::size_t own) {
  // With a flux limiter, Newton's iteration converges only linearly, so less is asked of it.
  constexpr double plain_rounding = 1e-12;
  constexpr double limited_rounding = 1e-10;
  const double rounding = problem.structure().limited ? limited_rounding : plain_rounding;
  const std::vector<double> others = problem.linearization().reach_of_others(sizes);
  for (std::size_t i = 0; i < problem.size(); ++i) {
    const Row row = problem.row(i);
    const double reach = std::abs(row.lower) + std::abs(row.sum) + std::abs(row.upper);
    if (!(std::abs(problem.linearization().rate(i)) <= rounding * (reach * sizes[own] + others[i])))
      return false;
  }
  return true;
}

// The shortest time scale of the problem at its present state. `scale` is the size of u.
double first_time(const AssembledProblem& problem, double scale) {
  // A smaller capacity stands for 0, and its node has no time scale of its own.
  constexpr double least_capacity = 1e-100;
  double fastest = 0;
  for (std::size_t i = 0; i < problem.size(); ++i) {
    if (problem.algebraic(i) || problem.linearization().capacity(i) < least_capacity) continue;
    const Row row = problem.row(i);
    fastest = std::max({fastest, std::abs(row.lower + row.upper - row.sum),
                        std::abs(problem.linearization().rate(i)) / scale});
  }
  return std::isnormal(fastest) ? 1 / fastest : infinity;
}

// The smaller of two rates: the slowest exchange between a node and its neighbours, and the rate at
// which the domain as a whole grows or decays.
double slowest_rate(const AssembledProblem& problem) {
  double slowest = infinity;
  double lost = 0;
  double gross = 0;
  double total_weight = 0;
  for (std::size_t i = 0; i < problem.size(); ++i) {
    const Row row = problem.row(i);
    const double reach = std::abs(row.lower) + std::abs(row.upper);
    if (reach > 0) slowest = std::min(slowest, reach);
    const double weight = problem.weight(i) * problem.linearization().capacity(i);
    const double outward = (i == 0 ? row.lower : 0) + (i + 1 == problem.size() ? row.upper : 0);
    lost += weight * ((problem.structure().periodic ? 0 : outward) - row.sum);
    gross += weight * std::abs(row.sum);
    total_weight += weight;
  }
  // A net loss below this share of the gross is only the rounding of terms that cancel.
  constexpr double cancellation = 1e-12;
  return std::abs(lost) > cancellation * gross ? std::min(slowest, std::abs(lost) / total_weight)
                                               : slowest;
}

// The slowest rate of any field, or 0 if no field has one.
double slowest_rate(ProblemSet& problems) {
  double slowest = infinity;
  for (AssembledProblem& problem : problems.all()) {
    problem.update_matrix(0);
    slowest = std::min(slowest, slowest_rate(problem));
  }
  return std::isinf(slowest) ? 0 : slowest;
}

[[noreturn]] void refuse_unsteady(const std::string& reason) {
  refuse("No steady state was found from this initial state. ", reason);
}

}  // namespace

// Newton's iteration alone may find a steady state that is unstable, or a different one from that
// which a run would reach. So the run is followed, over spans that grow tenfold each time. As the
// solution comes to rest, the steps grow without bound and turn into Newton's iteration.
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
  constexpr double path_tolerance = 1e-5;
  const SolveOptions options{.rtol = path_tolerance};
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
  // The sizes of the fields at the time by which even the slowest process has had time to act.
  std::vector<double> relaxed_sizes;
  std::size_t changing_field = 0;

  // With a flux limiter the matrix is not the true Jacobian, and only fixed steps iterate far
  // enough. So an infinitely long backward Euler step polishes the result.
  const bool limited = any_has(problems.all(), &Structure::limited);
  std::optional<FixedDriver> polisher;
  // The figures below are empirical. They trade the time spent on a problem without a steady state
  // against the risk of giving up, or stopping, too early.
  constexpr int most_decades = 80;
  // A field rests if it changes over a decade by less than this share of its size, or by less than
  // a multiple of the noise that it gets from other fields.
  constexpr double resting_change = 1e-9;
  constexpr double noise_margin = 100;
  // Diffusion across n nodes takes about n^2 times as long as across one cell. The slowest process
  // is given that many of its time scales, and at least this many.
  constexpr double least_relaxation = 1e3;
  // No state is accepted before the fastest process could have diffused across the domain this many
  // times.
  constexpr double crossings = 10;
  // The search ends if a field grows by this factor after the slowest process has had its time.
  // Much further on, rounding would swamp what drives the growth, and the field would seem to rest.
  constexpr double runaway_growth = 1e9;
  // Polishing starts when the change over a decade is below this share of the size.
  constexpr double polishing_change = 1e-5;
  // The range that is returned is widened, so that the noise is invisible beside it.
  constexpr double least_range_over_noise = 1e6;
  double t = 0;
  for (int decade = 0; decade < most_decades && steps_left > 0; ++decade) {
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
      if (changes[m] <= std::max(resting_change * measure(m), noise_margin * driver->seen(m).noise))
        continue;
      rests = false;
      changing_field = m;
    }
    if (relaxed_sizes.empty() &&
        slowest_rate(problems) * t > std::max(count * count, least_relaxation))
      relaxed_sizes = sizes;
    if (!rests && !relaxed_sizes.empty() && relaxed_sizes[changing_field] > 0 &&
        sizes[changing_field] > runaway_growth * relaxed_sizes[changing_field])
      break;
    if (t < crossings * count * count * first) continue;
    if (limited && !polisher &&
        changes[changing_field] <= polishing_change * sizes[changing_field]) {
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
      return range.with({range.low, range.low + least_range_over_noise * noise});
    });
  }
  refuse_unsteady(
      text(problems[changing_field].label(), "The solution keeps changing, lately by ",
           brief(changes[changing_field]),
           ": it grows, travels or oscillates. Follow it with solve(), or give an end a "
           "condition that can balance the sources."));
} catch (const Breakdown& breakdown) {
  refuse_unsteady(breakdown.what());
}

}  // namespace thetastep::detail
