#include "stepping/inputs/signal_samples.hpp"

#include <algorithm>
#include <cmath>

#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

// A weighted mean.
struct Mean {
  void add(double value, double share) {
    sum += share * value;
    weight += share;
  }
  [[nodiscard]] double value() const { return sum / weight; }
  double sum = 0;
  double weight = 0;
};

}  // namespace

SignalSamples::SignalSamples(const NamedSignal& signal, BreakpointPolicy policy, bool weighted)
    : signal_(&signal),
      constant_(signal.constant()),

      pitch_(signal.varies() && (weighted || (policy == BreakpointPolicy::land
                                                  ? signal.breakpoints()->jumps()
                                                  : !signal.breakpoints()->empty()))
                 ? most_samples
                 : 0),
      values_(signal.varies() ? most_samples + 2 * pitch_ : 0) {}

void SignalSamples::sample(const StepTimes& steps) {
  if (!varies()) return;
  const std::size_t count = steps.times.size() - (steps.samples_ends ? 0 : 1);
  signal_->sample(steps.times.first(count), values_.span().first(count));
  if (pitch_ == 0) return;
  std::copy_n(values_.data(), count, &values_[pitch_]);
  std::copy_n(values_.data(), count, &values_[2 * pitch_]);
  for_each_touched_step(*signal_->breakpoints(), steps,
                        [&](const TouchedStep& step) { resample(steps, step); });
}

// Samples one step again on its own side of any jumps at its ends, and moves the samples to their
// mean if the step has a breakpoint inside.
void SignalSamples::resample(const StepTimes& steps, const TouchedStep& step) {
  const std::size_t stages = steps.stages();
  std::array<double, most_samples_a_step + 1> times{};
  std::array<double, most_samples_a_step + 1> values{};
  for (std::size_t i = 0; i <= stages; ++i)
    times[i] = std::clamp(steps.times[step.first + i], step.from, step.to);
  times[stages + 1] = step.beyond;
  const std::size_t count = stages + (steps.samples_ends ? 2 : 0);
  signal_->sample(std::span(times).first(count), std::span(values).first(count));
  double* const actual = &values_[2 * pitch_ + step.first];
  std::copy_n(values.begin(), stages, actual);
  actual[stages] = values[stages + 1];
  if (step.averaged) {
    const auto one = [](double) { return 1.0; };
    move_to_mean(steps, step.first, {*signal_->breakpoints(), one, SignalSamples()},
                 std::span(values).first(std::min(count, stages + 1)));
  }
  act_with(std::span(values).first(stages + 1), step.first);
}

void SignalSamples::weigh(const StepTimes& steps, std::size_t first, const Factor& factor) {
  std::array<double, most_samples_a_step + 1> room{};
  const auto values = std::span(room).first(steps.stages() + 1);
  const auto used = values.first(values.size() - (steps.samples_ends ? 0 : 1));
  for (std::size_t i = 0; i < used.size(); ++i) used[i] = acting(first, i);
  move_to_mean(steps, first, factor, used);
  act_with(values, first);
}

// Stores the values that act in the step that starts at sample `first`.
void SignalSamples::act_with(std::span<const double> values, std::size_t first) {
  std::ranges::copy(values.first(values.size() - 1), &values_[first]);
  std::ranges::copy(values.subspan(1), &values_[pitch_ + first + 1]);
}

// Changes a step's samples so that the method's weights sum them to the true mean. If the signal
// jumps, all the samples become that mean. If it only bends, they keep as much of their trend as
// the signal's range allows, because a boundary value frozen at its mean would lag a finely sampled
// record by half a step.
void SignalSamples::move_to_mean(const StepTimes& steps, std::size_t first, const Factor& factor,
                                 std::span<double> values) const {
  const auto extremes = std::ranges::minmax(values);
  double low = extremes.min;
  double high = extremes.max;
  Mean exact;
  for_each_piece(factor.product, steps.times[first], steps.times[first + steps.stages()],
                 [&](std::span<const double> times, std::span<const double> weights) {
                   std::array<double, most_quadrature_points> found{};
                   signal_->sample(times, std::span(found).first(times.size()));
                   for (std::size_t i = 0; i < times.size(); ++i) {
                     exact.add(found[i], weights[i] * std::abs(factor.at(times[i])));
                     low = std::min(low, found[i]);
                     high = std::max(high, found[i]);
                   }
                 });
  Mean stepped;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double share = factor.samples.varies() ? factor.samples.acting(first, i) : 1;
    stepped.add(values[i], steps.weights[i] * share);
  }
  if (exact.weight <= 0 || stepped.weight <= 0) return;  // the signal has no effect
  const double mean = exact.value();
  const double summed = stepped.value();
  double trend = factor.product.jumps() ? 0 : 1;
  for (const double value : values) {
    if (value != summed)
      trend = std::min(trend, ((value > summed ? high : low) - mean) / (value - summed));
  }
  for (double& value : values)
    value = std::clamp(mean + std::max(trend, 0.0) * (value - summed), low, high);
}

}  // namespace thetastep::detail
