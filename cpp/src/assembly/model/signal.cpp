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

// Fourth-order forward differences. The time scale of the function is unknown, so the step grows
// from tiny for as long as the estimate changes by no more than the last one's rounding error.
double differentiate(const NamedSignal& signal, double t) {
  constexpr std::array<double, 5> weights{-25.0 / 12, 4, -3, 4.0 / 3, -0.25};
  constexpr int levels = 16;  // steps from 2^-40 to 2^-10 of the time, or of 1 if that is more
  double step = std::ldexp(1.0, std::ilogb(std::max(std::abs(t), 1.0)) - 40);
  double best = 0;
  double noise = infinity;
  for (int level = 0; level < levels; ++level, step *= 4) {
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
    // The last term stands for the rounding of arguments inside the function, such as a phase.
    noise = 32 * epsilon *
            (std::abs(values.back()) + std::abs(estimate) * std::max(std::abs(t), 1e-3)) / step;
  }
  return best;
}

}  // namespace

NamedSignal::NamedSignal(const char* owner, const char* role, Signal signal, bool not_negative,
                         double scale)
    : owner_(owner),
      role_(role),
      signal_(std::move(signal)),
      not_negative_(not_negative),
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
    if (finite && !(not_negative_ && values[i] < 0)) continue;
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
  const double step = std::max(1e-7 * (span > 0 ? span : 1), 1e4 * epsilon * std::abs(t));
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
  for (const std::size_t first : {0U, 2U}) {
    if (!std::isfinite(rate(first) + rate(first + 1))) continue;
    sum += gentler(rate(first), rate(first + 1));
    ++sides;
  }
  return sum / std::max(sides, 1.0) / scale_;
}

}  // namespace thetastep::detail
