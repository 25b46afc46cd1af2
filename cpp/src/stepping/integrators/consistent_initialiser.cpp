#include "stepping/integrators/consistent_initialiser.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "stepping/schemes/theta_scheme.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {

ConsistentInitialiser::ConsistentInitialiser(ImplicitSystem& system)
    : system_(system), solved_(solves(system.members()) ? system.vectors().length() : 0) {
  for (const DiscreteProblem& member : system.members()) {
    may_jump_ |= !member.operator_breakpoints().empty() || !member.source_breakpoints().empty() ||
                 member.time_dependence().has_black_box;
    member.for_each_signal([&](const NamedSignal& signal) {
      may_jump_ |= signal.varies() && !signal.breakpoints()->empty();
    });
  }
}

// The Dirichlet nodes of coupled fields are unknowns. This sets those whose boundary value depends
// on time alone.
void ConsistentInitialiser::pin(double t, double* u) const {
  const Layout& layout = system_.layout();
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    const DiscreteProblem& field = system_.members()[f];
    for (const End& end : field.ends()) {
      if (!end.pinned || !end.prescribed()) continue;
      field.labelled(
          [&] { u[layout.start_of(f) + layout.end_slot(end.side, 0)] = end.value.at(t); });
    }
  }
}

// Where Newton's iteration fails, this falls back on pseudo-transient continuation: the algebraic
// unknowns relax on the time scale of their tiny capacity, in steps that grow to an instant.
void ConsistentInitialiser::solve(double t, double* u) {
  // A front may advance by only one node in each step, so the budget grows with the nodes.
  constexpr std::int64_t least_failures = 300;
  constexpr std::int64_t failures_a_node = 100;
  constexpr double shrink = 4;
  constexpr double growth = 3;  // It is less than `shrink`, so that the lengths do not cycle.
  constexpr double shortest = 1e-40 * no_capacity;
  auto failures_left =
      least_failures + failures_a_node * static_cast<std::int64_t>(system_.layout().unknowns());
  for (double length = instant;;) {
    try {
      take_theta_steps(system_, 1, {t, t, length, 1}, u, solved_.data());
    } catch (const StepFailure& failure) {
      length = length == instant ? no_capacity : length / shrink;
      if (system_.nonlinear() != nullptr && --failures_left > 0 && length > shortest) continue;
      throw Breakdown(
          text(system_.members()[failure.member].label(), "No values were found at t=", brief(t),
               " for the nodes whose capacity is 0. Give them a small capacity, or a "
               "better guess in initial. ",
               system_.obstacle(failure, t, u)),
          t);
    }
    std::ranges::copy(solved_.span(), u);
    if (length == instant) return;
    length = std::min(growth * length, instant);
    poll();
  }
}

void ConsistentInitialiser::update(double t, double* u, bool must_solve) {
  const auto members = system_.members();
  if (members[0].solver_needs().coupled) pin(t, u);
  if (solved_.empty()) return;
  if (must_solve) solve(t, u);
  // An algebraic unknown that nothing determines is driven by its source over a capacity of next to
  // nothing, and ends up far beyond any size that a problem has.
  constexpr double runaway = 1e40;
  const auto extremes = system_.vectors().extremes(u);
  for (std::size_t m = 0; m < members.size(); ++m) {
    if (extremes[m].size() < runaway || !members[m].solver_needs().initialisation) continue;
    throw Breakdown(
        text(members[m].label(), "By t=", brief(t), ", u has run away to ",
             brief(extremes[m].size()),
             ": where capacity is 0, nothing holds it to one value. Give a capacity, or "
             "keep a diffusion that reaches a Dirichlet or Robin end."),
        t);
  }
}

}  // namespace thetastep::detail
