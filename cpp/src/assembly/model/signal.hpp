// Evaluates and checks the inputs that depend on time alone, such as boundary values.
#pragma once

#include <memory>
#include <span>
#include <string>

#include <thetastep/field.hpp>

#include "formula/analysis/breakpoints.hpp"
#include "formula/formula.hpp"
#include "formula/table.hpp"
#include "problem/input_form.hpp"

namespace thetastep::detail {

// A Signal together with its breakpoints and its name. Evaluating it throws an error that names the
// input if a value is not finite, or if a transfer coefficient is negative.
class NamedSignal {
 public:
  NamedSignal() = default;
  // The name is "owner.role", or just `owner` if `role` is null, as it is for the time factor of a
  // source. Every value of the signal is divided by `scale`.
  NamedSignal(const char* owner, const char* role, Signal signal, bool is_transfer = false,
              double scale = 1);

  [[nodiscard]] std::string name() const;
  [[nodiscard]] const SignalForm& form() const { return form_; }
  [[nodiscard]] bool is_transfer() const { return is_transfer_; }
  [[nodiscard]] bool varies() const { return signal_.varies(); }
  [[nodiscard]] double constant() const { return signal_.constant() / scale_; }
  [[nodiscard]] bool zero() const { return !varies() && signal_.constant() == 0; }
  // Null unless the signal varies.
  [[nodiscard]] const Breakpoints* breakpoints() const { return breakpoints_.get(); }

  // Fills `out` with the values at `times`. The two arrays must not overlap.
  void sample(std::span<const double> times, std::span<double> out) const;
  [[nodiscard]] double at(double t) const;
  // The rate of change just after `t`.
  [[nodiscard]] double slope(double t) const;
  // The mean of the rates of change just before and just after `t`, leaving out any jump. The
  // signal is sampled only at times in `known`, unless that span is too short for finite
  // differences.
  [[nodiscard]] double trend(double t, Span known) const;

 private:
  void sample_unchecked(std::span<const double> times, std::span<double> out) const;
  void check(std::span<const double> values, std::span<const double> times) const;

  const char* owner_ = "";
  const char* role_ = nullptr;
  Signal signal_;
  SignalForm form_ = classify(signal_);
  bool is_transfer_ = false;
  double scale_ = 1;
  std::unique_ptr<FormulaSampler> sampler_;
  std::unique_ptr<Breakpoints> breakpoints_;
};

}  // namespace thetastep::detail
