// Keeps the steps short enough to sample a function of time that has no formula. Such a function
// can do anything between its samples, and a pulse there leaves no trace in the error estimate.
#pragma once

#include <algorithm>

#include "stepping/control/step_limiter.hpp"

namespace thetastep::detail {

// Limits a step by the length of the run, the time so far, and the shortest pulse yet seen.
class SamplingLimiter final : public StepLimiter {
 public:
  static bool applies(const LimiterContext& context) {
    return any_has(context.members, &TimeDependence::has_black_box);
  }

  explicit SamplingLimiter(const LimiterContext& context)
      : start_(context.run.from), span_(context.run.to - context.run.from) {}

  double longest(double t, double wanted) override {
    // Neither share is a round fraction of the run, which a periodic drive could keep step with.
    constexpr double most_share = 1.0 / 67;
    constexpr double first_share = 1.0 / 4099;
    // Steps open up slowly, so that the first pulse of a regular drive is met.
    constexpr double steps_so_far = 4;
    const double opening = std::max(first_share * span_, (t - start_) / steps_so_far);
    // More pulses like the shortest so far are expected, but less and less as the quiet goes on.
    constexpr double steps_since_jump = 16;
    const double expected = std::max(shortest_pulse_, (t - last_jump_) / steps_since_jump);
    const double limit = std::min({most_share * span_, opening, expected});
    look_for_jump(t, std::min(wanted, limit));
    return limit;
  }

 private:
  // A jump in the function shows as a sudden dip in the length of the steps.
  void look_for_jump(double t, double dt) {
    constexpr double dip = 30;  // Smooth inputs do not shorten the steps by such a factor.
    if (in_dip_) {
      in_dip_ = dt < dip * extreme_;
      extreme_ = in_dip_ ? std::min(extreme_, dt) : dt;
    } else if (dip * dt < extreme_) {
      if (met_jump_) shortest_pulse_ = std::min(shortest_pulse_, std::max(t - last_jump_, dt));
      in_dip_ = met_jump_ = true;
      last_jump_ = t;
      extreme_ = dt;
    } else {
      extreme_ = std::max(extreme_, dt);
    }
  }

  double start_;
  double span_;
  bool met_jump_ = false;
  bool in_dip_ = false;
  double extreme_ = 0;  // The shortest step of this dip, or else the longest since the last dip.
  double last_jump_ = start_;
  double shortest_pulse_ = infinity;
};

}  // namespace thetastep::detail
