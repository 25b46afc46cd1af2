// A value over time that knows its name, checks what it gives, and knows when it switches.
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

class NamedSignal {
 public:
  NamedSignal() = default;
  // `role` is null for a field's factor. Every value that it gives is divided by `scale`.
  NamedSignal(const char* owner, const char* role, Signal signal, bool not_negative = false,
              double scale = 1);

  [[nodiscard]] std::string name() const;
  [[nodiscard]] const SignalForm& form() const { return form_; }
  [[nodiscard]] bool varies() const { return signal_.varies(); }
  [[nodiscard]] double constant() const { return signal_.constant() / scale_; }
  [[nodiscard]] bool zero() const { return !varies() && signal_.constant() == 0; }
  // Null unless it varies.
  [[nodiscard]] const Breakpoints* breakpoints() const { return breakpoints_.get(); }

  // `out` must not be `times`.
  void sample(std::span<const double> times, std::span<double> out) const;
  [[nodiscard]] double at(double t) const;
  // The rate of change just after `t`.
  [[nodiscard]] double slope(double t) const;
  // The mean of the rates before and after `t`, leaving out any jump. It stays within `known` if
  // that is more than an instant.
  [[nodiscard]] double trend(double t, Span known) const;

 private:
  void sample_unchecked(std::span<const double> times, std::span<double> out) const;
  void check(std::span<const double> values, std::span<const double> times) const;

  const char* owner_ = "";
  const char* role_ = nullptr;
  Signal signal_;
  SignalForm form_ = classify(signal_);
  bool not_negative_ = false;
  double scale_ = 1;
  std::unique_ptr<FormulaSampler> sampler_;
  std::unique_ptr<Breakpoints> breakpoints_;
};

}  // namespace thetastep::detail
