#include "stepping/inputs/step_times.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "stepping/inputs/timeline.hpp"
#include "support/doubles.hpp"
#include "support/interrupt.hpp"
#include "support/rounding.hpp"
#include "support/text.hpp"

namespace thetastep::detail {
namespace {

// Refuses a step with too many breakpoints inside, and polls for an interrupt.
void require_few(std::size_t breakpoints, double from, double to) {
  constexpr std::size_t most = 20'000'000;  // More would take minutes for one step.
  // A piece costs about as much as this many of the cheap iterations that poll_at() expects.
  constexpr std::size_t turns_a_piece = 64;
  poll_at(turns_a_piece * (breakpoints + 1) - 1);
  if (breakpoints < most) return;
  refuse("An input jumps or bends more than ", most, " times in the step from t=", brief(from),
         " to ", brief(to), ". Give its mean instead, or use a smaller dt.");
}

}  // namespace

void for_each_touched_step(const Breakpoints& breakpoints, const StepTimes& steps,
                           FunctionRef<void(const TouchedStep&)> visit) {
  const std::size_t count = steps.steps();
  if (breakpoints.empty() || count == 0) return;
  const double end = steps.times.back();
  // A breakpoint within this slack of the end of a step counts as lying on that end. Callers often
  // add up their times step by step, which accumulates rounding error. The slack allows for that
  // error if the input only bends, but not if it jumps, because a narrow pulse could then be lost.
  const auto slack = [&](std::size_t step) {
    constexpr double gathered_rounding = 1e-11;  // As a share of the step.
    const double from = steps.start(step);
    const double to = steps.start(step + 1);
    return std::max(time_rounding(from, to),
                    breakpoints.jumps() ? 0 : gathered_rounding * (to - from));
  };
  BreakpointCursor cursor(breakpoints, std::nextafter(steps.times.front() - slack(0), -infinity),
                          end + slack(count - 1));
  double past = -infinity;  // The far side of the last jump that lay on the end of a step.
  for (std::size_t step = 0; step < count; ++step) {
    const double from = steps.start(step);
    const double to = steps.start(step + 1);
    const double near = slack(step);
    if (past <= from && cursor.next() == nullptr) return;
    if (past <= from && cursor.next()->at > to + near) continue;
    TouchedStep found{step * steps.stages(), std::max(from, past), to, to, false};
    while (cursor.next() != nullptr && cursor.next()->at <= to + near) {
      const Breakpoint next = *cursor.next();
      if (next.at <= from + std::min(near, (to - from) / 2)) {
        if (breakpoints.jumps()) found.from = std::max(found.from, next.after);
      } else if (next.at < to - near) {
        found.averaged = true;
        cursor.skip_to(std::nextafter(to - near, from));  // The others inside need not be found.
      } else if (breakpoints.jumps()) {
        found.to = std::min(found.to, next.before);
        found.beyond = past = std::max(found.beyond, next.after);
      }
      cursor.skip_to(next.at);
    }
    found.to = std::max(found.to, found.from);
    // A branch that begins like 1 / sqrt(t) has no value at its start, but does have a mean, which
    // fixed steps use. Steps that land on breakpoints must see the large value instead, so that
    // they shrink.
    found.averaged |= steps.policy == BreakpointPolicy::average && found.from > from &&
                      breakpoints.is_singular_at(found.from, to);
    if (found.averaged || breakpoints.jumps()) visit(found);
  }
}

void for_each_piece(const Breakpoints& breakpoints, double from, double to,
                    FunctionRef<void(std::span<const double>, std::span<const double>)> add) {
  const auto rule = gauss_rule(breakpoints.degree());
  std::array<double, most_quadrature_points> times{};
  std::array<double, most_quadrature_points> weights{};
  std::size_t pieces = 0;
  BreakpointCursor cursor(breakpoints, from - time_rounding(from, to), to);
  for (double start = from; start < to;) {
    require_few(pieces++, from, to);
    bool is_singular = false;
    while (cursor.next() != nullptr && cursor.next()->at <= start + time_rounding(start, start)) {
      is_singular |= breakpoints.is_singular_at(cursor.next()->after, to);
      cursor.skip_to(cursor.next()->at);
    }
    const double end = cursor.next() != nullptr ? cursor.next()->at : to;
    const double half = (end - start) / 2;
    for (std::size_t i = 0; i < rule.size(); ++i) {
      times[i] = (start + half) + rule[i].place * half;
      weights[i] = rule[i].weight * (half / (to - from));
      if (!is_singular) continue;
      // The substitution t = s^2 removes a singularity of the form 1 / sqrt(t).
      const double s = (1 + rule[i].place) / 2;
      times[i] = start + s * s * (end - start);
      weights[i] *= 2 * s;
    }
    add(std::span(times).first(rule.size()), std::span(weights).first(rule.size()));
    start = end;
  }
}

}  // namespace thetastep::detail
