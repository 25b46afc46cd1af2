// The values of a rod that depend on time alone, sampled for many steps at once so that a function
// is called seldom and never inside a kernel.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "assembly/model/signal.hpp"
#include "stepping/inputs/step_times.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

class SignalSamples {
 public:
  SignalSamples() = default;
  // Steps that land on every breakpoint need no means, and so take no notice of mere bends. A
  // `weighted` signal is one that weigh() will be called for.
  SignalSamples(const NamedSignal& signal, BreakpointPolicy policy, bool weighted = false);

  [[nodiscard]] bool varies() const { return !values_.empty(); }
  void sample(const StepTimes& steps);

  // Something that the signal is multiplied by.
  struct Factor {
    const Breakpoints& product;
    FunctionRef<double(double t)> at;
    const SignalSamples& samples;  // what the step will multiply by, up to a constant
  };
  // For a step in which the factor switches: the mean of a product is not that of the means.
  void weigh(const StepTimes& steps, std::size_t first, const Factor& factor);

  // What acts at sample k in the step that goes on from there, and in the one that leads up to it.
  [[nodiscard]] double after(std::size_t k) const { return varies() ? values_[k] : constant_; }
  [[nodiscard]] double before(std::size_t k) const {
    return varies() ? values_[k + pitch_] : constant_;
  }
  // The value itself, past any jump there.
  [[nodiscard]] double actual(std::size_t k) const {
    return varies() ? values_[k + 2 * pitch_] : constant_;
  }
  // after(0), after(1), ...; null for a constant.
  [[nodiscard]] const double* all_after() const { return values_.data(); }

 private:
  void resample(const StepTimes& steps, const TouchedStep& step);
  void move_to_mean(const StepTimes& steps, std::size_t first, const Factor& factor,
                    std::span<double> values) const;
  void act_with(std::span<const double> values, std::size_t first);
  [[nodiscard]] double acting(std::size_t first, std::size_t stage) const {
    return stage == 0 ? after(first) : before(first + stage);
  }

  const NamedSignal* signal_ = nullptr;
  double constant_ = 0;

  std::size_t pitch_ = 0;  // 0 if it never switches, so that the three are one array
  Buffer<double> values_;
};

}  // namespace thetastep::detail
