// The length that the next adaptive step should have, from the errors of those before.
#pragma once

#include <algorithm>
#include <cmath>

namespace thetastep::detail {

// Holds the wanted length, and updates it after each trial.
class StepSizeController {
 public:
  // Steps aim below their limit by this factor, so that few are rejected.
  static constexpr double safety = 0.85;
  // One estimate is not trusted to change the step by more than these factors.
  static constexpr double most_growth = 6;
  static constexpr double most_shrink = 0.1;

  // The factor that would bring an error, which grows as that power of the step, to just under 1.
  [[nodiscard]] static double change_for(double error, double power) {
    return std::clamp(safety * std::pow(error, -1 / power), most_shrink, most_growth);
  }

  [[nodiscard]] double wanted() const { return wanted_; }
  void set(double dt) { wanted_ = dt; }
  void limit(double most) { wanted_ = std::min(wanted_, most); }

  // A failed iteration says nothing of the error. The step is cut by a fixed factor, and the next
  // few grow slowly so as not to fail again.
  void note_failure(double dt) {
    constexpr double cut = 4;
    constexpr int steps_of_caution = 3;
    wanted_ = dt / cut;
    cautious_steps_ = steps_of_caution;
  }

  // `reuses_factors` says whether a step is cheaper for being as long as the last.
  void note_success(double dt, double change, bool reuses_factors) {
    constexpr double cautious_growth = 1.5;
    // A change between these factors gains less than a new factorisation costs.
    constexpr double keep_from = 0.9;
    constexpr double keep_to = 1.25;
    if (cautious_steps_ > 0) {
      --cautious_steps_;
      wanted_ = std::min(change, cautious_growth) * dt;
    } else if (change == most_growth) {
      // The step may have been cut short by a stop, and then says little of how long one can be.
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
