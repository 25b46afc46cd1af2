// The public solve(), solve_into() and steady_state(). Each passes its work to the code for a given
// grid or to the code for an adaptive grid.

#include "adaptive_grid/adaptive_solve.hpp"

#include <algorithm>

#include "run/steady/steady_state.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

namespace {

// `Kind` is Problem or Coupled.
template <class Kind>
Members members_of(std::span<const Kind> members) {
  return {members.size(), [members](std::size_t i) { return Statement(members[i]); }};
}

Members members_of(const Ensemble& given) {
  return {given.member ? given.size : 0,
          [&given](std::size_t i) { return Statement(given.member(i)); }, given.lockstep,
          given.first_number, given.whole_size};
}

bool adapts(const Members& members) {
  return members.size > 0 && members.member(0).grid().tol() > 0;
}

// `named` is true for an ensemble, whose messages name the member that they concern.
Solution solve_any(const Members& members, bool named, TimeSpan span, const SolveOptions& options) {
  if (adapts(members)) return run_on_adaptive_grid(members, named, span, options);
  Solution found = run(members, named, span, options);
  if (options.estimate_error)
    found.error = estimate_errors(members, span, options, found, found.u, found.t.size());
  return found;
}

Summary solve_any_into(std::span<double> u, const Members& members, bool named, TimeSpan span,
                       const SolveOptions& options) {
  // By default the outputs are the start and the end. An event can add one more to a single run.
  const std::size_t rows = (options.t_eval.empty() ? 2 : options.t_eval.size()) +
                           (options.until.index() != 0 && !named ? 1 : 0);
  if (!adapts(members)) {
    Summary found = run_into(u, members, named, span, options);
    if (options.estimate_error)
      found.error = estimate_errors(members, span, options, found, u, rows);
    return found;
  }
  if (options.x_eval.empty())
    refuse("grid is adaptive, so the size of u cannot be known. Give x_eval, or use solve().");
  require_size("u", u.size(), members.size * rows * options.x_eval.size(),
               "member, output time and position");
  const Solution found = run_on_adaptive_grid(members, named, span, options);
  std::ranges::copy(found.u, u.begin());
  return static_cast<const Summary&>(found);
}

template <class Kind>
SteadyState steady_state_any(const Kind& given, const Space& space) {
  if (given.grid.tol() == 0) return find_steady_state(given, space, /*judges_grid=*/true);
  return steady_state_on_adaptive_grid(members_of(std::span(&given, 1)), false, space);
}

}  // namespace

Solution solve(const Problem& problem, TimeSpan span, const SolveOptions& options) {
  return solve_any(members_of(std::span(&problem, 1)), false, span, options);
}

Solution solve(const Ensemble& ensemble, TimeSpan span, const SolveOptions& options) {
  return solve_any(members_of(ensemble), true, span, options);
}

Solution solve(std::span<const Problem> members, TimeSpan span, const SolveOptions& options) {
  return solve_any(members_of(members), true, span, options);
}

CoupledSolution solve(const Coupled& system, TimeSpan span, const SolveOptions& options) {
  return solve_any(members_of(std::span(&system, 1)), false, span, options);
}

CoupledSolution solve(std::span<const Coupled> members, TimeSpan span,
                      const SolveOptions& options) {
  return solve_any(members_of(members), true, span, options);
}

Summary solve_into(std::span<double> u, const Problem& problem, TimeSpan span,
                   const SolveOptions& options) {
  return solve_any_into(u, members_of(std::span(&problem, 1)), false, span, options);
}

Summary solve_into(std::span<double> u, const Ensemble& ensemble, TimeSpan span,
                   const SolveOptions& options) {
  return solve_any_into(u, members_of(ensemble), true, span, options);
}

SteadyState steady_state(const Problem& problem, const Space& space) {
  return steady_state_any(problem, space);
}

SteadyState steady_state(const Coupled& system, const Space& space) {
  return steady_state_any(system, space);
}

}  // namespace thetastep
