// The longest step that a function without a formula is trusted with. A function can do anything
// between its samples, and a pulse that falls there leaves no trace in the error estimate.
#pragma once

#include <algorithm>
#include <limits>

namespace thetastep::detail {

class SamplingLimiter {
 public:
  SamplingLimiter(double start, double end) : start_(start), span_(end - start) {}

  [[nodiscard]] double longest(double t) const {
    // No round fraction of the run, which a periodic drive could keep step with.
    constexpr double most_share = 1.0 / 67;
    // Steps open up slowly, so that the first pulse of a regular drive is met.
    constexpr double first_share = 1.0 / 4099;
    const double opening = std::max(first_share * span_, (t - start_) / 4);
    // More pulses like the shortest so far are expected, less and less as the quiet goes on.
    const double expected = std::max(shortest_pulse_, (t - last_jump_) / 16);
    return std::min({most_share * span_, opening, expected});
  }

  // Told before every trial what step the tolerance asks for. A sudden dip marks a jump.
  void note(double t, double wanted) {
    constexpr double dip = 30;
    if (in_dip_) {
      in_dip_ = wanted < dip * extreme_;
      extreme_ = in_dip_ ? std::min(extreme_, wanted) : wanted;
    } else if (dip * wanted < extreme_) {
      if (met_jump_) shortest_pulse_ = std::min(shortest_pulse_, std::max(t - last_jump_, wanted));
      in_dip_ = met_jump_ = true;
      last_jump_ = t;
      extreme_ = wanted;
    } else {
      extreme_ = std::max(extreme_, wanted);
    }
  }

 private:
  double start_;
  double span_;
  bool met_jump_ = false;
  bool in_dip_ = false;
  double extreme_ = 0;  // the shortest step of this dip, or the longest since the last
  double last_jump_ = start_;
  double shortest_pulse_ = std::numeric_limits<double>::infinity();
};

}  // namespace thetastep::detail
