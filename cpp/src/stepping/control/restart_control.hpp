// The length of the first step after a breakpoint, learnt from earlier breakpoints.
//
// A breakpoint stirs up the fast modes, so the step from before it is mostly far too long.
#pragma once

#include <algorithm>
#include <cmath>

#include "support/doubles.hpp"

namespace thetastep::detail {

// Limits the trials from a breakpoint until one of them is accepted.
class RestartControl {
 public:
  void restart() { restarting_ = true; }
  void accept() { restarting_ = false; }
  // Whether no step has been accepted since the last breakpoint.
  [[nodiscard]] bool is_restarting() const { return restarting_; }
  [[nodiscard]] double longest() const { return restarting_ ? first_step_ : infinity; }

  // The solution is not smooth at a breakpoint, so the error of the first step grows only as about
  // the square of its length. The length grows slowly unless the error is far below the tolerance,
  // since the next breakpoint may be sharper.
  void note_trial(double dt, double error) {
    if (!restarting_ || !std::isfinite(error)) return;
    constexpr double safety = 0.5;
    constexpr double most_shrink = 0.02;
    constexpr double far_below = 1e-3;
    constexpr double fast_growth = 4;
    constexpr double slow_growth = 1.1;
    const double change = std::clamp(safety / std::sqrt(error), most_shrink,
                                     error < far_below ? fast_growth : slow_growth);
    first_step_ = change < 1 ? change * dt : std::max(first_step_, change * dt);
  }

 private:
  bool restarting_ = false;
  double first_step_ = infinity;
};

}  // namespace thetastep::detail
