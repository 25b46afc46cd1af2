#include "stepping/inputs/step_times.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "support/interrupt.hpp"
#include "support/rounding.hpp"
#include "support/text.hpp"

namespace thetastep::detail {
namespace {

void require_few(std::size_t breakpoints, double from, double to) {
  constexpr std::size_t most = 20'000'000;
  poll_at(64 * breakpoints + 63);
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
  // How near to the end of a step a switch counts as on it. A mere bend may be further off, as when
  // times are added up step by step; but a narrow pulse there must not be lost.
  const auto slack = [&](std::size_t step) {
    const double from = steps.start(step);
    const double to = steps.start(step + 1);
    return std::max(time_rounding(from, to), breakpoints.jumps() ? 0 : 1e-11 * (to - from));
  };
  const double horizon = end + slack(count - 1);
  std::optional<Breakpoint> next =
      breakpoints.next(std::nextafter(steps.times.front() - slack(0), -1e308), horizon);
  double past = -std::numeric_limits<double>::infinity();  // the far side of the last jump at the
                                                           // end of a step
  for (std::size_t step = 0; step < count; ++step) {
    const double from = steps.start(step);
    const double to = steps.start(step + 1);
    if (past <= from && !next) return;
    if (past <= from && next->at > to + slack(step)) continue;
    TouchedStep found{step * steps.stages(), std::max(from, past), to, to, false};
    const double near = slack(step);
    for (; next && next->at <= to + near; next = breakpoints.next(next->at, horizon)) {
      if (next->at <= from + std::min(near, (to - from) / 2)) {
        if (breakpoints.jumps()) found.from = std::max(found.from, next->after);
      } else if (next->at < to - near) {
        found.cut = true;
        next->at = std::nextafter(to - near, from);  // the others inside need not be found
      } else if (breakpoints.jumps()) {
        found.to = std::min(found.to, next->before);
        found.beyond = past = std::max(found.beyond, next->after);
      }
    }
    found.to = std::max(found.to, found.from);
    if (found.cut || breakpoints.jumps()) visit(found);
  }
}

void for_each_piece(const Breakpoints& breakpoints, double from, double to,
                    FunctionRef<void(std::span<const double>, std::span<const double>)> add) {
  const auto rule = gauss_rule(breakpoints.degree());
  std::array<double, most_quadrature_points> times{};
  std::array<double, most_quadrature_points> weights{};
  std::size_t pieces = 0;
  for (double start = from; start < to;) {
    require_few(pieces++, from, to);
    const auto next = breakpoints.next(start, to);
    const double end = next ? next->at : to;
    const double half = (end - start) / 2;
    for (std::size_t i = 0; i < rule.size(); ++i) {
      times[i] = (start + half) + rule[i].place * half;
      weights[i] = rule[i].weight * (half / (to - from));
    }
    add(std::span(times).first(rule.size()), std::span(weights).first(rule.size()));
    start = end;
  }
}

}  // namespace thetastep::detail
