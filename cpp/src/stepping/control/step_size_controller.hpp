// The length of the next adaptive step, from the errors of those before.
#pragma once

#include <algorithm>
#include <cmath>

namespace thetastep::detail {

class StepSizeController {
 public:
  static constexpr double safety = 0.85;
  static constexpr double most_growth = 6;
  static constexpr double most_shrink = 0.1;

  // The factor that would bring an error, which grows as that power of the step, to just under 1.
  [[nodiscard]] static double change_for(double error, double power) {
    return std::clamp(safety * std::pow(error, -1 / power), most_shrink, most_growth);
  }

  [[nodiscard]] double wanted() const { return wanted_; }
  void set(double dt) { wanted_ = dt; }
  void limit(double most) { wanted_ = std::min(wanted_, most); }

  // A failed iteration says nothing of the error, and the step that led to it was too long.
  void note_failure(double dt) {
    wanted_ = dt / 4;
    cautious_steps_ = 3;
  }

  void note_success(double dt, double change, bool reuses_factors) {
    constexpr double cautious_growth = 1.5;
    // Between these ratios the step, and with it the factorisation, is kept.
    constexpr double keep_from = 0.9;
    constexpr double keep_to = 1.25;
    if (cautious_steps_ > 0) {
      --cautious_steps_;
      wanted_ = std::min(change, cautious_growth) * dt;
    } else if (change == most_growth) {
      // A step cut short by a stop says little about how long one can be.
      wanted_ = std::max(wanted_, change * dt);
    } else {
      wanted_ = change >= keep_from && change <= keep_to && reuses_factors ? dt : change * dt;
    }
  }

 private:
  double wanted_ = 0;
  int cautious_steps_ = 0;
};

}  // namespace thetastep::detail
