#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include <thetastep/steady_state.hpp>

#include "assembly/operators/elimination.hpp"
#include "assembly/operators/matrices.hpp"
#include "assembly/operators/start.hpp"
#include "monitors/monitor.hpp"
#include "run/steady/pseudo_transient.hpp"
#include "run/steady/singular_solve.hpp"
#include "run/steady/steady_state.hpp"
#include "support/memory.hpp"

namespace thetastep {

using namespace detail;

namespace {

// The relative rounding error that is allowed in a sum of a few terms.
constexpr double rounding = 16 * epsilon;

// The two ways in which the ends and the decay can leave the operator singular.
struct Closure {
  bool level_free = true;    // Adding a constant to u changes no rate.
  bool content_free = true;  // No term that depends on u changes the content.
};

Closure closure_of(const AssembledProblem& problem) {
  const std::size_t n = problem.size();
  Closure found;
  for (std::size_t i = 0; i < n && (found.level_free || found.content_free); ++i) {
    poll_at(i);
    const Row row = problem.row(i);
    const std::size_t before = (i + n - 1) % n;
    const std::size_t after = (i + 1) % n;
    const bool left = i > 0 || problem.structure().periodic;
    const bool right = i + 1 < n || problem.structure().periodic;
    found.level_free &= row.sum == 0 && (left || row.lower == 0) && (right || row.upper == 0);
    const double lost = problem.weight(i) * (row.lower + row.upper - row.sum);
    const double passed_on = (left ? problem.weight(before) * problem.row(before).upper : 0) +
                             (right ? problem.weight(after) * problem.row(after).lower : 0);
    const double size = std::abs(row.lower) + std::abs(row.upper) + std::abs(row.sum);
    found.content_free &= std::abs(lost - passed_on) <= rounding * problem.weight(i) * size;
  }
  return found;
}

// Solves a problem whose operator is singular, or explains why it has no unique steady state.
void solve_closed(AssembledProblem& problem, const Field& initial, bool keeps_content,
                  std::span<const double> forcing, std::span<double> state) {
  double net = 0;
  double gross = 0;
  for (std::size_t i = 0; i < problem.size(); ++i) {
    poll_at(i);
    net += problem.weight(i) * forcing[i];
    gross += problem.weight(i) * std::abs(forcing[i]);
  }
  const char* const cure =
      " Give an end a Dirichlet or Robin condition, add a decay, or follow the run with solve().";
  // A net inflow below this share of the gross is taken as the rounding of terms that cancel.
  constexpr double cancellation = 1e-9;
  if (keeps_content && std::abs(net) > cancellation * gross) {
    refuse("No steady state exists: there is a net inflow of ", brief(net),
           ", and nothing lets it out, so the content changes for ever.", cure);
  }
  if (keeps_content && std::ranges::any_of(problem.ends(), &End::total)) {
    start(problem, initial, 0, state);
    if (solve_singular(problem, forcing, state)) return;
    refuse("No unique steady state follows from the content: zero diffusion, or a flow that far ",
           "outweighs it, cuts the rod into parts that each keep their own. Give more diffusion, ",
           "or follow the run with solve().");
  }
  refuse(
      "No unique steady state exists: nothing fixes the level of u, so there is either none or "
      "one for every initial content.",
      cure,
      keeps_content && !problem.structure().periodic
          ? " Between TotalFlux() walls, the content of initial is kept."
          : "");
}

// Solves by iterative refinement, and returns whether that has converged. On a fine grid a single
// solve loses digits. The residual keeps them, because it is computed from differences of u, so
// solving repeatedly for the residual wins them back.
bool refine(const AssembledProblem& problem, std::span<double> u,
            FunctionRef<void(std::span<double>)> solve) {
  std::ranges::fill(u, 0);
  std::vector<double> change = zeros(u.size());
  double last_change = infinity;
  for (bool improving = true; improving;) {
    std::ranges::fill(change, 0);
    problem.add_rates(0, u, change);
    solve(change);
    for (std::size_t i = 0; i < u.size(); ++i) u[i] += change[i];
    const double size = kernels().largest(u.data(), u.size());
    const double relative = size == 0 ? 0 : kernels().largest(change.data(), u.size()) / size;
    improving = relative > rounding && relative < last_change / 2;
    last_change = relative;
  }
  // A refinement that stalls before half the digits are right points to a singular matrix.
  constexpr double acceptable_change = 1e-8;
  return last_change < acceptable_change;
}

// Solves without pivoting, with pivots that are built from the row sums. This works where the
// couplings differ so much that a diagonal entry would lose the smaller of them to rounding.
bool solve_by_sweeps(const AssembledProblem& problem, std::span<double> u) {
  if (problem.structure().periodic || problem.has_negative_coupling()) return false;
  Elimination so_far;
  const auto pivots =
      tabulate<double>(u.size(), [&](std::size_t i) { return so_far.pivot(problem.row(i)); });
  return std::ranges::all_of(pivots, [](double pivot) { return pivot > 0; }) &&
         refine(problem, u, [&](std::span<double> v) {
           double x = 0;
           for (std::size_t i = 0; i < v.size(); ++i) {
             poll_at(i);
             v[i] = x = (v[i] + problem.row(i).lower * x) / pivots[i];
           }
           x = 0;
           for (std::size_t i = v.size(); i-- > 0;) {
             poll_at(i);
             x = v[i] += problem.row(i).upper / pivots[i] * x;
           }
         });
}

bool solve_with_pivoting(const AssembledProblem& problem, std::span<double> u) try {
  const auto factors = combined_matrix(problem, false, 0, -1).factor();
  return refine(problem, u, [&](std::span<double> v) {
    for (std::size_t i = 0; i < v.size(); ++i) {
      poll_at(i);
      v[i] *= row_scale(problem, false, i);
    }
    factors.solve(v, v);
  });
} catch (const SingularError&) {
  return false;
}

void solve_directly(AssembledProblem& problem, const Field& initial, std::span<double> state) {
  const auto u = state.subspan(problem.first(), problem.size());
  std::ranges::fill(state, 0);
  if (const Closure closure = closure_of(problem); closure.level_free || closure.content_free) {
    std::vector<double> forcing = zeros(u.size());
    problem.add_rates(0, u, forcing);
    return solve_closed(problem, initial, closure.content_free, forcing, state);
  }
  if (solve_with_pivoting(problem, u) || solve_by_sweeps(problem, u)) return;
  refuse(
      "No unique steady state exists: the equations are singular. Part of the rod may be cut off "
      "from every fixed value (by zero diffusion, or a strong flow towards that value), or a "
      "negative decay may cancel the diffusion. Use solve().");
}

}  // namespace

SteadyState detail::find_steady_state(const Statement& statement, const Space& space,
                                      bool judges_grid) {
  ProblemSet problems(statement, space);
  for (const AssembledProblem& problem : problems.all()) {
    problem.labelled([&] {
      problem.require_constant(
          "the problem has no steady state. Make it constant, or use solve().");
    });
  }
  std::vector<Extremes> seen(problems.size());
  if (problems[0].solver_needs().newton) {
    seen = continue_to_steady_state(problems, statement.problems);
  } else {
    solve_directly(problems[0], statement.problems[0].initial, problems.state(0));
  }
  problems.complete(0);

  const Occasion occasion{
      .kind = Occasion::Kind::steady_state, .space = space, .judges_grid = judges_grid};
  Monitors monitors(subjects_of(problems, statement, occasion));
  monitors.start();
  monitors.finish([&](std::size_t m) { return Ending{.t = 0, .seen = {seen[m]}}; });
  SteadyState steady{.u = problems.shown()};
  monitors.warnings().list_in(steady);
  return steady;
}

}  // namespace thetastep
