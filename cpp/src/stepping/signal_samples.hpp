// The values of a rod that depend on time alone, sampled for many steps at once so that a function
// is called seldom and never inside a kernel.
#pragma once

#include <array>
#include <cstddef>

#include "assembly/rod.hpp"
#include "stepping/step_times.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

class SignalSamples {
 public:
  SignalSamples() = default;
  explicit SignalSamples(const NamedSignal& signal);

  [[nodiscard]] bool varies() const { return !values_.empty(); }
  void sample(const StepTimes& steps);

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
  void resample(const StepTimes& steps, const SwitchedStep& step);
  void move_to_mean(const StepTimes& steps, const SwitchedStep& step,
                    std::span<double> values) const;

  const NamedSignal* signal_ = nullptr;
  double constant_ = 0;
  std::size_t pitch_ = 0;  // 0 if it never switches, so that the three are one array
  Buffer<double> values_;
};

struct EndValues {
  double value, inflow, transfer;
};

class RodSignals {
 public:
  explicit RodSignals(const Rod& rod);

  [[nodiscard]] bool ends_vary() const { return ends_vary_; }
  [[nodiscard]] bool vary() const { return ends_vary_ || source_factor_.varies(); }
  void sample(const StepTimes& steps);

  [[nodiscard]] EndValues after(std::size_t side, std::size_t k) const {
    const auto& [value, inflow, transfer] = ends_[side];
    return {value.after(k), inflow.after(k), transfer.after(k)};
  }
  [[nodiscard]] EndValues before(std::size_t side, std::size_t k) const {
    const auto& [value, inflow, transfer] = ends_[side];
    return {value.before(k), inflow.before(k), transfer.before(k)};
  }
  [[nodiscard]] const SignalSamples& value(std::size_t side) const { return ends_[side][0]; }
  [[nodiscard]] const SignalSamples& source_factor() const { return source_factor_; }

 private:
  const Rod* rod_;
  std::array<std::array<SignalSamples, 3>, 2> ends_;
  SignalSamples source_factor_;
  bool ends_vary_;
};

}  // namespace thetastep::detail
