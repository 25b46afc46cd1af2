// An estimate of the error for a scheme that has none: the difference between one step and two half
// steps. An accepted step is extrapolated from the two results. That gains an order, which makes
// the error of the whole run proportional to the tolerance.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <variant>

#include "stepping/nonlinear/error_estimates.hpp"
#include "stepping/schemes/scheme.hpp"
#include "stepping/schemes/theta_scheme.hpp"

namespace thetastep::detail {

// Wraps another scheme, and takes each step with it both whole and in two halves.
class StepDoubling final : public Scheme {
 public:
  // A function of time may jump where one step and its two halves weigh it alike, as backward Euler
  // does in all the first half. A trapezoidal step sees such a jump, so it is taken as a check.
  static bool can_miss_jumps(std::span<const AssembledProblem> members, const Method& method) {
    const auto* theta = std::get_if<Theta>(&method);
    return (theta == nullptr || theta->weight() != 0.5) &&
           any_has(members, &TimeDependence::has_function);
  }

  StepDoubling(ImplicitSystem& system, std::unique_ptr<Scheme> scheme, bool checks_by_trapezoid)
      : system_(system),
        scheme_(std::move(scheme)),
        checks_by_trapezoid_(checks_by_trapezoid),
        difference_(system.vectors().length()) {}

  void step(const Schedule& steps, const double* in, double* out, double* error) override {
    if (checks_by_trapezoid_) {
      take_theta_steps(system_, 0.5, steps, in, error);
      system_.solver().reject();
    }
    scheme_->step(steps, in, difference_.data(), nullptr);
    system_.solver().reject();
    scheme_->step(steps.halved(), in, out, nullptr);
    subtract_from_result(out, difference_.data());
    if (checks_by_trapezoid_) {
      subtract_from_result(out, error);
      system_.vectors().keep_larger(difference_.data(), error);
    } else {
      std::ranges::copy(difference_.span(), error);
    }
  }

  [[nodiscard]] int error_order() const override { return scheme_->error_order(); }
  std::int64_t set_steps_taken(std::int64_t steps) override {
    return scheme_->set_steps_taken(steps);
  }

  void accept(Buffer<double>& trial, Buffer<double>& u) override {
    const double share = 1 / (std::ldexp(1.0, error_order() - 1) - 1);
    system_.solver().extrapolate(trial.data(), difference_.data(), share, u.data());
  }

 private:
  void subtract_from_result(const double* result, double* other) const {
    system_.vectors().subtract_from(result, other);
    if (NonlinearSystem* nonlinear = system_.nonlinear())
      express_in_unknowns(*nonlinear, result, other, /*from_amounts=*/false);
  }

  ImplicitSystem& system_;
  std::unique_ptr<Scheme> scheme_;
  bool checks_by_trapezoid_;
  Buffer<double> difference_;  // The result of the two half steps less that of the whole one.
};

}  // namespace thetastep::detail
