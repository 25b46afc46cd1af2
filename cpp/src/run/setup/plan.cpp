#include "run/setup/plan.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "problem/method.hpp"
#include "problem/statement.hpp"
#include "stepping/control/stall_detector.hpp"
#include "stepping/inputs/schedule.hpp"
#include "support/checks.hpp"

namespace thetastep::detail {
namespace {

std::vector<double> output_times(TimeSpan span, const std::vector<double>& t_eval) {
  require_finite("The start of t_span", span.start);
  require_finite("The end of t_span", span.end);
  if (!(span.end > span.start) || !std::isfinite(span.end - span.start)) {
    refuse("t_span runs from ", span.start, " to ", span.end,
           ". Give an end that is a finite time after the start.");
  }
  if (t_eval.empty()) return {span.start, span.end};
  require_increasing("t_eval", t_eval);
  // Output times that were summed, or stored in single precision, can lie outside the span by far
  // more than one rounding. They are forgiven up to several roundings of a float, but never by a
  // noticeable part of their spacing.
  constexpr double float_rounding = 1e-6;
  constexpr double parts_of_spacing = 100;
  double spacing = span.end - span.start;
  for (std::size_t i = 1; i < t_eval.size(); ++i)
    spacing = std::min(spacing, t_eval[i] - t_eval[i - 1]);
  const double slack = std::max(
      time_rounding(span.start, span.end),
      std::min(float_rounding * std::max(-span.start, span.end), spacing / parts_of_spacing));
  for (const double t : {t_eval.front(), t_eval.back()}) {
    if (t < span.start - slack || t > span.end + slack) {
      refuse("t_eval holds ", t, ", outside t_span. Give times from ", span.start, " to ", span.end,
             ".");
    }
  }
  std::vector<double> times = t_eval;
  for (double& t : times) t = std::clamp(t, span.start, span.end);
  return times;
}

}  // namespace

void require_step_count(double steps, std::string_view cure) {
  if (steps > most_steps) {
    refuse("The run would take ", brief(steps), " steps, more than the limit of 1e12. ", cure);
  }
}

Plan::Plan(TimeSpan span, const SolveOptions& given, std::span<const std::string> fields)
    : options(given),
      start(span.start),
      times(output_times(span, given.t_eval)),
      horizon(has_event() ? span.end : times.back()),
      max_dt(given.max_dt.value_or(std::numeric_limits<double>::infinity())),
      method(resolve(given.method, given.dt.has_value())),
      has_step_limit(limited_theta(method) != nullptr && !(given.allow_unstable && given.dt)),
      spares_fronts(given.rtol >= SolveOptions{}.rtol && !given.atol && given.field_atol.empty()) {
  require_threads(given.threads);
  require_finite("x_eval", given.x_eval);
  if (!(max_dt > 0)) require_positive("max_dt", max_dt);
  require_step_count((end() - start) / max_dt, "Use a larger max_dt or a shorter t_span.");
  if (given.dt) {
    require_positive("dt", *given.dt);
    dt = std::min(*given.dt, max_dt);
    require_step_count((end() - start) / *dt,
                       "Use a larger dt or a shorter t_span, or leave dt out.");
  }
  constexpr double least_rtol = 1e-13;  // Below this, rounding outweighs the error of the steps.
  if (!(given.rtol >= least_rtol && given.rtol < 1)) {
    refuse("rtol=", given.rtol,
           " is out of range. Give a number from 1e-13, where rounding takes "
           "over, to below 1.");
  }
  if (const auto* reaches = std::get_if<Reaches>(&given.until)) {
    require_finite("The value of until", reaches->value);
    if (reaches->field.empty() && fields.size() > 1)
      refuse("until does not say which field it watches. Give it field=\"", fields[0],
             "\" or another.");
    if (!reaches->field.empty())
      watched_field = field_number(fields, "until has field", reaches->field);
  }
  for (const auto& [name, atol] : given.field_atol) {
    field_atols.resize(fields.size(), given.atol);
    field_atols[field_number(fields, "atol names", name)] = atol;
    if (atol != 0) require_positive(text("atol of \"", name, "\""), atol);
  }
  if (const auto* function = std::get_if<2>(&given.until); function != nullptr && !*function)
    refuse("until is an empty function. Give one that can be called.");
  if (given.atol && *given.atol != 0) require_positive("atol", *given.atol);
}

}  // namespace thetastep::detail
