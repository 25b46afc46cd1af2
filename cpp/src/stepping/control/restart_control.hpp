// What earlier switches have taught about the steps after the next.
//
// A corner of a record stirs up every fast mode. Steps that follow those must start tiny. But where
// only diffusion acts they are gone before the next corner, and so are their errors, so a *bundle*
// of a few equal steps does as well. It is tried and judged as one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "support/doubles.hpp"

namespace thetastep::detail {

class RestartControl {
 public:
  // The steps of the next bundle; 0 for none.
  [[nodiscard]] std::int64_t bundle(double least) {
    if (rest_ > 0) {
      --rest_;
      return 0;
    }
    if (needed_ == 0) needed_ = single_tries_ / 3;
    return affordable(std::max(least, needed_));
  }
  // Returns the steps to try instead if the error is above 1.
  std::int64_t note_bundle(std::int64_t steps, double error, int power) {
    const double needed = static_cast<double>(steps) * std::pow(std::min(error, 1e4), 1.0 / power);
    // It falls slowly, since the next corner may be as sharp as any of late.
    constexpr double fading = 0.985;
    if (error <= 1) {
      needed_ = std::max(needed, fading * needed_);
      last_rest_ /= 2;
      return 0;
    }
    const std::int64_t more = affordable(1.05 * needed);
    if (more > 0) {
      needed_ = std::max(needed_, std::min(needed, static_cast<double>(steps) + 0.1));
      return more;
    }
    constexpr std::int64_t longest_rest = 256;
    rest_ = last_rest_;
    last_rest_ = std::min(2 * last_rest_ + 1, longest_rest);
    return 0;
  }
  // Of the way from a switch to the next stop.
  void note_single_steps(std::int64_t tries) {
    single_tries_ = std::max(static_cast<double>(tries), 0.8 * single_tries_);
  }

  // The first single step after a switch, whose error grows only about as its square.
  [[nodiscard]] double opening() const { return opening_; }
  void note_opening(double dt, double error) {
    const double change = std::clamp(0.5 / std::sqrt(error), 0.02, error < 1e-3 ? 4 : 1.1);
    opening_ = change < 1 ? change * dt : std::max(opening_, change * dt);
  }

 private:
  [[nodiscard]] std::int64_t affordable(double steps) const {
    const double whole = std::max(std::ceil(steps), 1.0);
    constexpr double most = 256;
    return whole < std::min(0.75 * single_tries_, most) && single_tries_ > 2
               ? static_cast<std::int64_t>(whole)
               : 0;
  }

  double single_tries_ = 0;
  double needed_ = 0;
  std::int64_t rest_ = 0, last_rest_ = 0;  // in switches, after a bundle that did not pay
  double opening_ = infinity;
};

}  // namespace thetastep::detail
