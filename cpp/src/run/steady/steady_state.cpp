#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include <thetastep/steady_state.hpp>

#include "assembly/operators/elimination.hpp"
#include "assembly/operators/matrices.hpp"
#include "assembly/operators/start.hpp"
#include "monitors/inflow.hpp"
#include "monitors/oscillation.hpp"
#include "monitors/resolution.hpp"
#include "run/ensemble/run.hpp"
#include "run/steady/pseudo_transient.hpp"
#include "run/steady/singular_solve.hpp"
#include "support/memory.hpp"

namespace thetastep {

using namespace detail;

namespace {

constexpr double rounding = 16 * epsilon;

struct Closure {
  bool level_free = true;    // nothing that happens inside depends on the level of u
  bool content_free = true;  // nothing that depends on u can change the content
};

Closure closure_of(const Assembly& rod) {
  const std::size_t n = rod.size();
  Closure found;
  for (std::size_t i = 0; i < n && (found.level_free || found.content_free); ++i) {
    poll_at(i);
    const Row row = rod.row(i);
    const std::size_t before = (i + n - 1) % n;
    const std::size_t after = (i + 1) % n;
    const bool left = i > 0 || rod.traits().periodic;
    const bool right = i + 1 < n || rod.traits().periodic;
    found.level_free &= row.sum == 0 && (left || row.lower == 0) && (right || row.upper == 0);
    const double lost = rod.weight(i) * (row.lower + row.upper - row.sum);
    const double passed_on = (left ? rod.weight(before) * rod.row(before).upper : 0) +
                             (right ? rod.weight(after) * rod.row(after).lower : 0);
    const double size = std::abs(row.lower) + std::abs(row.upper) + std::abs(row.sum);
    found.content_free &= std::abs(lost - passed_on) <= rounding * rod.weight(i) * size;
  }
  return found;
}

void solve_closed(Assembly& rod, const Field& initial, bool keeps_content,
                  std::span<const double> forcing, std::span<double> state) {
  double net = 0;
  double gross = 0;
  for (std::size_t i = 0; i < rod.size(); ++i) {
    poll_at(i);
    net += rod.weight(i) * forcing[i];
    gross += rod.weight(i) * std::abs(forcing[i]);
  }
  const char* const cure =
      " Give an end a Dirichlet or Robin condition, add a decay, or follow the run with solve().";
  if (keeps_content && std::abs(net) > 1e-9 * gross) {
    refuse("No steady state exists: there is a net inflow of ", brief(net),
           ", and nothing lets it out, so the content changes for ever.", cure);
  }
  if (keeps_content && std::ranges::any_of(rod.ends(), &End::total)) {
    start(rod, initial, 0, state);
    if (rest_between_walls(rod, forcing, state)) return;
    refuse("No unique steady state follows from the content: zero diffusion, or a flow that far ",
           "outweighs it, cuts the rod into parts that each keep their own. Give more diffusion, ",
           "or follow the run with solve().");
  }
  refuse(
      "No unique steady state exists: nothing fixes the level of u, so there is either none or "
      "one for every initial content.",
      cure,
      keeps_content && !rod.traits().periodic
          ? " Between TotalFlux() walls, the content of initial is kept."
          : "");
}

// On a fine grid a solve loses digits that the residual, taken in differences, keeps. Solving for
// it again and again wins them back. Returns whether it has.
bool refine(const Assembly& rod, std::span<double> u, FunctionRef<void(std::span<double>)> solve) {
  std::ranges::fill(u, 0);
  std::vector<double> change = zeros(u.size());
  double last_change = infinity;
  for (bool improving = true; improving;) {
    std::ranges::fill(change, 0);
    rod.add_rates(0, u, change);
    solve(change);
    for (std::size_t i = 0; i < u.size(); ++i) u[i] += change[i];
    const double size = kernels().largest(u.data(), u.size());
    const double relative = size == 0 ? 0 : kernels().largest(change.data(), u.size()) / size;
    improving = relative > rounding && relative < last_change / 2;
    last_change = relative;
  }
  return last_change < 1e-8;
}

// For couplings that differ so much that the diagonal cannot hold their sum.
bool solve_by_sweeps(const Assembly& rod, std::span<double> u) {
  if (rod.traits().periodic || rod.has_negative_coupling()) return false;
  Elimination so_far;
  const auto pivots =
      tabulate<double>(u.size(), [&](std::size_t i) { return so_far.pivot(rod.row(i)); });
  return std::ranges::all_of(pivots, [](double pivot) { return pivot > 0; }) &&
         refine(rod, u, [&](std::span<double> v) {
           double x = 0;
           for (std::size_t i = 0; i < v.size(); ++i) {
             poll_at(i);
             v[i] = x = (v[i] + rod.row(i).lower * x) / pivots[i];
           }
           x = 0;
           for (std::size_t i = v.size(); i-- > 0;) {
             poll_at(i);
             x = v[i] += rod.row(i).upper / pivots[i] * x;
           }
         });
}

bool solve_with_pivoting(const Assembly& rod, std::span<double> u) try {
  const auto factors = combined_matrix(rod, false, 0, -1).factor();
  return refine(rod, u, [&](std::span<double> v) {
    for (std::size_t i = 0; i < v.size(); ++i) {
      poll_at(i);
      v[i] *= row_scale(rod, false, i);
    }
    factors.solve(v, v);
  });
} catch (const SingularError&) {
  return false;
}

void solve_directly(Assembly& rod, const Field& initial, std::span<double> state) {
  const auto u = state.subspan(rod.first(), rod.size());
  std::ranges::fill(state, 0);
  if (const Closure closure = closure_of(rod); closure.level_free || closure.content_free) {
    std::vector<double> forcing = zeros(u.size());
    rod.add_rates(0, u, forcing);
    return solve_closed(rod, initial, closure.content_free, forcing, state);
  }
  if (solve_with_pivoting(rod, u) || solve_by_sweeps(rod, u)) return;
  refuse(
      "No unique steady state exists: the equations are singular. Part of the rod may be cut off "
      "from every fixed value (by zero diffusion, or a strong flow towards that value), or a "
      "negative decay may cancel the diffusion. Use solve().");
}

}  // namespace

SteadyState detail::run_to_rest(const Statement& statement, const Space& space, bool judges_grid) {
  Rods rods(statement, space);
  Warnings warnings;
  for (Assembly& rod : rods.all()) {
    rod.labelled([&] {
      rod.require_constant("the problem has no steady state. Make it constant, or use solve().");
    });
    look_for_leaks(rod, {0, 0}, warnings);
  }
  std::vector<Extremes> seen(rods.size());
  if (rods[0].traits().nonlinear) {
    seen = settle(rods, statement.problems);
  } else {
    solve_directly(rods[0], statement.problems[0].initial, rods.state(0));
  }
  rods.complete(0);

  for (std::size_t m = 0; m < rods.size(); ++m) {
    LeakWatch(rods[m]).look(0, rods.state(m), warnings);
    const double endless_step = std::numeric_limits<double>::max();
    if (auto ringing = RingingWatch(rods[m], {}, {}).in_space(endless_step, rods.state(m)))
      warnings.add(ringing->cause, std::move(ringing->message));
  }
  SteadyState steady{.u = rods.shown()};
  for (std::size_t m = 0; judges_grid && !warnings.rings() && m < rods.size(); ++m) {
    const Problem& problem = statement.problems[m];
    Problem without_start = problem;
    without_start.initial = 0;
    look_at_inputs(without_start, rods[m].label(), 0, warnings);
    look_at_bends(
        rods[m], std::span(steady.u).subspan(m * rods.nodes(), rods.nodes()), seen[m],
        [&] { return problem; }, warnings);
  }
  warnings.list_in(steady);
  return steady;
}

}  // namespace thetastep
