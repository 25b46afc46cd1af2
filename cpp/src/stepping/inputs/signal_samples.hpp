// Samples of a signal, which is an input that depends on time alone.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "assembly/model/signal.hpp"
#include "stepping/inputs/step_times.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// Samples one signal for many steps at once, so that the caller's function is called seldom and
// never inside a kernel. Near breakpoints the samples are adjusted as step_times.hpp describes.
class SignalSamples {
 public:
  SignalSamples() = default;
  // Steps that land on every breakpoint need no means, so under that policy only jumps matter, and
  // bends are ignored. `weighted` must be set if weigh() will be called.
  SignalSamples(const NamedSignal& signal, BreakpointPolicy policy, bool weighted = false);

  [[nodiscard]] bool varies() const { return !values_.empty(); }
  void sample(const StepTimes& steps);

  // A function of time by which the signal is multiplied.
  struct Factor {
    const Breakpoints& product;  // The breakpoints of the signal times the factor.
    FunctionRef<double(double t)> at;
    const SignalSamples& samples;  // The factor as the step will use it, up to a constant.
  };
  // Adjusts the step that starts at sample `first`, and has a breakpoint of the factor inside, to
  // the mean of the signal weighted by the factor. The mean of a product is not the product of the
  // means.
  void weigh(const StepTimes& steps, std::size_t first, const Factor& factor);

  // The value to use at sample k. after() is for the step that starts there, and before() for the
  // step that ends there.
  [[nodiscard]] double after(std::size_t k) const { return varies() ? values_[k] : constant_; }
  [[nodiscard]] double before(std::size_t k) const {
    return varies() ? values_[k + pitch_] : constant_;
  }
  // The signal's true value at sample k, never averaged, and on the far side of any jump there.
  [[nodiscard]] double actual(std::size_t k) const {
    return varies() ? values_[k + 2 * pitch_] : constant_;
  }
  // The array of after(0), after(1), and so on. Null for a constant signal.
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

  // The distance between the arrays for after(), before() and actual() in `values_`. It is 0 if no
  // breakpoint can make them differ, and they are then one array.
  std::size_t pitch_ = 0;
  Buffer<double> values_;
};

}  // namespace thetastep::detail
