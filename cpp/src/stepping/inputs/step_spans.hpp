// The times at which an operator or a source is evaluated during a batch of steps.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>

#include "formula/table.hpp"
#include "kernels/kernels.hpp"
#include "stepping/inputs/step_times.hpp"
#include "support/buffer.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {

// Gives each sample a span of time. Usually the span is the single time of the sample. In a step
// that has a breakpoint inside, it is the whole step, over which the term is averaged.
class StepSpans {
 public:
  explicit StepSpans(const Breakpoints& breakpoints)
      : breakpoints_(&breakpoints), spans_(breakpoints.empty() ? 0 : 2 * most_samples) {}

  // Allocates the room that mean() needs to average arrays of `size` values.
  void reserve(std::size_t size) { piece_.resize(spans_.empty() ? 0 : size); }

  // `steps.times` must outlive the calls that follow.
  void plan(const StepTimes& steps) {
    times_ = steps.times;
    if (spans_.empty()) return;
    for (std::size_t k = 0; k < times_.size(); ++k)
      spans_[2 * k] = spans_[2 * k + 1] = {times_[k], times_[k]};
    for_each_touched_step(*breakpoints_, steps, [&](const TouchedStep& step) {
      const std::size_t last = step.first + steps.stages();
      for (std::size_t k = step.first; k <= last; ++k) {
        const double t = std::clamp(times_[k], step.from, step.to);
        const Span span = step.averaged ? Span{times_[step.first], times_[last]} : Span{t, t};
        if (k < last) spans_[2 * k] = span;
        if (k > step.first) spans_[2 * k + 1] = span;
      }
    });
  }

  [[nodiscard]] double time(std::size_t k) const { return times_[k]; }
  // The span of sample k. after() is for the step that starts there, and before() for the step that
  // ends there.
  [[nodiscard]] Span after(std::size_t k) const {
    return spans_.empty() ? Span{times_[k], times_[k]} : spans_[2 * k];
  }
  [[nodiscard]] Span before(std::size_t k) const {
    return spans_.empty() ? Span{times_[k], times_[k]} : spans_[2 * k + 1];
  }

  // Fills `out` with the mean over a span. evaluate(t, to) must write `out.size()` values.
  template <class Evaluate>
  void mean(const Span& span, std::span<double> out, const Evaluate& evaluate) {
    if (span.from == span.to) return evaluate(span.from, out.data());
    std::ranges::fill(out, 0);
    for_each_piece(*breakpoints_, span.from, span.to,
                   [&](std::span<const double> times, std::span<const double> weights) {
                     poll();
                     for (std::size_t i = 0; i < times.size(); ++i) {
                       evaluate(times[i], piece_.data());
                       const std::array<const double*, 2> terms{out.data(), piece_.data()};
                       kernels().combine(terms.data(), std::array{1.0, weights[i]}.data(), 2, false,
                                         out.size(), out.data());
                     }
                   });
  }

 private:
  const Breakpoints* breakpoints_;
  std::span<const double> times_;
  // The spans after and before each sample, in turn. Empty if there are no breakpoints.
  Buffer<Span> spans_;
  Buffer<double> piece_;
};

}  // namespace thetastep::detail
