#include "stepping/signal_samples.hpp"

#include <algorithm>
#include <numeric>

#include "problem/tableau.hpp"

namespace thetastep::detail {

SignalSamples::SignalSamples(const NamedSignal& signal)
    : signal_(&signal),
      constant_(signal.signal().constant()),
      pitch_(signal.varies() && !signal.switches()->empty() ? most_samples : 0),
      values_(signal.varies() ? most_samples + 2 * pitch_ : 0) {}

void SignalSamples::sample(const StepTimes& steps) {
  if (!varies()) return;
  const std::size_t count = steps.times.size() - (steps.samples_ends ? 0 : 1);
  signal_->sample(steps.times.first(count), values_.span().first(count));
  if (pitch_ == 0) return;
  std::copy_n(values_.data(), count, &values_[pitch_]);
  std::copy_n(values_.data(), count, &values_[2 * pitch_]);
  for_each_switched_step(*signal_->switches(), steps,
                         [&](const SwitchedStep& step) { resample(steps, step); });
}

void SignalSamples::resample(const StepTimes& steps, const SwitchedStep& step) {
  const std::size_t stages = steps.stages();
  std::array<double, most_stages + 1> times{};
  std::array<double, most_stages + 1> values{};
  for (std::size_t i = 0; i <= stages; ++i)
    times[i] = std::clamp(steps.times[step.first + i], step.from, step.to);
  times[stages + 1] = step.beyond;
  const std::size_t count = stages + (steps.samples_ends ? 2 : 0);
  signal_->sample(std::span(times).first(count), std::span(values).first(count));

  double* const actual = &values_[2 * pitch_ + step.first];
  std::copy_n(values.begin(), stages, actual);
  actual[stages] = values[stages + 1];
  if (step.cut) move_to_mean(steps, step, std::span(values).first(std::min(count, stages + 1)));
  std::copy_n(values.begin(), stages, &values_[step.first]);
  std::copy_n(values.begin() + 1, stages, &values_[pitch_ + step.first + 1]);
}

// Changes a step's samples so that the method sums them to the true mean. Those of a signal that
// only bends keep as much of their trend as its range allows: an end that is held at the mean would
// lag a finely sampled record by half a step.
void SignalSamples::move_to_mean(const StepTimes& steps, const SwitchedStep& step,
                                 std::span<double> values) const {
  auto [low, high] = std::ranges::minmax(values);
  double mean = 0;
  for_each_piece(*signal_->switches(), steps.times[step.first],
                 steps.times[step.first + steps.stages()],
                 [&](std::span<const double> times, std::span<const double> weights) {
                   std::array<double, most_quadrature_points> found{};
                   signal_->sample(times, std::span(found).first(times.size()));
                   for (std::size_t i = 0; i < times.size(); ++i) {
                     mean += weights[i] * found[i];
                     low = std::min(low, found[i]);
                     high = std::max(high, found[i]);
                   }
                 });
  const double summed =
      std::inner_product(values.begin(), values.end(), steps.weights.begin(), 0.0);
  double trend = signal_->switches()->jumps() ? 0 : 1;
  for (const double value : values) {
    if (value != summed)
      trend = std::min(trend, ((value > summed ? high : low) - mean) / (value - summed));
  }
  for (double& value : values)
    value = std::clamp(mean + std::max(trend, 0.0) * (value - summed), low, high);
}

RodSignals::RodSignals(const Rod& rod)
    : rod_(&rod),
      source_factor_(rod.source_factor()),
      ends_vary_(std::ranges::any_of(rod.ends(), &End::varies)) {
  for (const End& end : rod.ends()) {
    for (std::size_t i = 0; i < 3; ++i) ends_[end.side][i] = SignalSamples(*end.signals()[i]);
  }
}

void RodSignals::sample(const StepTimes& steps) {
  if (!vary()) return;
  rod_->labelled([&] {
    for (auto& side : ends_) {
      for (SignalSamples& samples : side) samples.sample(steps);
    }
    source_factor_.sample(steps);
  });
}

}  // namespace thetastep::detail
