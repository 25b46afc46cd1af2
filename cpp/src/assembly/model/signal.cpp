// The values of a NamedSignal, and its rates of change by finite differences.

#include "assembly/model/signal.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "formula/table.hpp"
#include "problem/input_access.hpp"
#include "support/doubles.hpp"
#include "support/text.hpp"

namespace thetastep::detail {
namespace {

// Estimates the slope just after `t` by fourth-order forward differences. The time scale of the
// function is unknown, so the step starts tiny. It grows for as long as each new estimate differs
// from the previous one by no more than the previous one's rounding error.
double differentiate(const NamedSignal& signal, double t) {
  constexpr std::array<double, 5> weights{-25.0 / 12, 4, -3, 4.0 / 3, -0.25};
  // The steps run from 2^-40 to 2^-10 of the time, or of 1 if that is more.
  constexpr int first_exponent = -40;
  constexpr double growth = 4;
  constexpr int levels = 16;
  double step = std::ldexp(1.0, std::ilogb(std::max(std::abs(t), 1.0)) + first_exponent);
  double best = 0;
  double noise = infinity;
  for (int level = 0; level < levels; ++level, step *= growth) {
    std::array<double, weights.size()> times{};
    std::array<double, weights.size()> values{};
    for (std::size_t i = 0; i < times.size(); ++i) times[i] = t + static_cast<double>(i) * step;
    signal.sample(times, values);
    double estimate = 0;
    for (std::size_t i = 1; i < times.size(); ++i) {
      estimate += weights[i] * (values[i] - values[0]) / step;
    }
    if (std::abs(estimate - best) > noise) break;
    best = estimate;
    // The weights magnify the rounding of a value about tenfold, and the rest of `roundings` is a
    // margin. The term with the estimate stands for the rounding of arguments inside the function,
    // such as a phase. That rounding does not vanish at t = 0, so the time has an empirical floor.
    constexpr double roundings = 32;
    constexpr double least_time = 1e-3;
    noise = roundings * epsilon *
            (std::abs(values.back()) + std::abs(estimate) * std::max(std::abs(t), least_time)) /
            step;
  }
  return best;
}

}  // namespace

NamedSignal::NamedSignal(const char* owner, const char* role, Signal signal, bool is_transfer,
                         double scale)
    : owner_(owner),
      role_(role),
      signal_(std::move(signal)),
      is_transfer_(is_transfer),
      scale_(scale) {
  const double constant = signal_.constant();
  check({&constant, 1}, {});
  if (const Table* table = record_of(form_)) check(table->values(), table->points());
  if (!varies()) return;
  breakpoints_ = std::make_unique<Breakpoints>();
  InputAccess::add_breakpoints(signal_, *breakpoints_);
  if (const Formula* formula = formula_of(form_)) {
    sampler_ = std::make_unique<FormulaSampler>(*formula, Formula::time);
  }
}

std::string NamedSignal::name() const {
  return role_ == nullptr ? owner_ : text(owner_, ".", role_);
}

void NamedSignal::check(std::span<const double> values, std::span<const double> times) const {
  for (std::size_t i = 0; i < values.size(); ++i) {
    const bool finite = std::isfinite(values[i]);
    if (finite && !(is_transfer_ && values[i] < 0)) continue;
    if (const Formula* formula = formula_of(form_); formula != nullptr && !finite)
      formula->explain(times[i]);
    refuse(name(), " is ", values[i], times.empty() ? "" : text(" at t=", times[i]),
           ". It must be ", finite ? "0 or more, never negative," : "finite", " at every time.");
  }
}

void NamedSignal::sample_unchecked(std::span<const double> times, std::span<double> out) const {
  match(
      form_, [&](forms::Constant given) { std::ranges::fill(out, given.value); },
      [&](forms::TimeTable given) { evaluate(*given.table, times, out); },
      [&](forms::Expression) { sampler_->sample(times, 0, out); },
      [&](forms::SignalCallback given) { (*given.function)(times, out); },
      [](forms::EndLaw) {});  // An End gives its laws to Law, and never to this class.
}

void NamedSignal::sample(std::span<const double> times, std::span<double> out) const {
  sample_unchecked(times, out);
  if (varies() && record_of(form_) == nullptr) check(out, times);
  for (std::size_t i = 0; scale_ != 1 && i < out.size(); ++i) out[i] /= scale_;
}

double NamedSignal::at(double t) const {
  if (!varies()) return constant();
  const Table* own = record_of(form_);
  if (own != nullptr && !(t >= own->points().front() && t <= own->points().back()))
    require_cover(*own, name(), "t", t, t);
  double value = 0;
  sample({&t, 1}, {&value, 1});
  return value;
}

double NamedSignal::slope(double t) const {
  if (const Table* table = record_of(form_)) return detail::slope(*table, t) / scale_;
  return varies() ? differentiate(*this, t) : 0;
}

double NamedSignal::trend(double t, Span known) const {
  if (!varies()) return 0;
  const double span = known.to - known.from;
  // The step is a small share of the span, which keeps the truncation error low, but it is long
  // enough that the rounding of the time costs no more than about 1e-4 of the rate.
  constexpr double share_of_span = 1e-7;
  constexpr double least_roundings = 1e4;
  const double step =
      std::max(share_of_span * (span > 0 ? span : 1), least_roundings * epsilon * std::abs(t));
  if (span < 4 * step) known = {t > 0 ? 0 : t, infinity};
  if (const Table* table = record_of(form_)) known = overlap(known, cover(*table));
  std::array<double, 5> times{};
  std::array<double, 5> values{};
  for (std::size_t i = 0; i < times.size(); ++i)
    times[i] = std::clamp(t + (static_cast<double>(i) - 2) * step, known.from,
                          std::max(known.from, known.to));
  sample_unchecked(times, values);
  const auto rate = [&](std::size_t i) {
    return (values[i + 1] - values[i]) / (times[i + 1] - times[i]);
  };
  double sum = 0;
  double sides = 0;
  // Each side of `t` has two steps. A jump can spoil only one of them, so the gentler rate is used.
  for (const std::size_t first : {0U, 2U}) {
    if (!std::isfinite(rate(first) + rate(first + 1))) continue;
    sum += gentler(rate(first), rate(first + 1));
    ++sides;
  }
  return sum / std::max(sides, 1.0) / scale_;
}

}  // namespace thetastep::detail
