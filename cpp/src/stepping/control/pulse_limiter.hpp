// Ends a step at any smooth pulse that would lie between its samples, so that the estimate of the
// error sees the pulse. It also refuses a pole in the forcing, which a tolerance relative to the
// range would let a step pass.
#pragma once

#include <vector>

#include "formula/analysis/pulses.hpp"
#include "stepping/control/step_limiter.hpp"
#include "stepping/inputs/curved_inputs.hpp"

namespace thetastep::detail {

// Searches each curved input for pulses and poles within a step.
class PulseLimiter final : public StepLimiter {
 public:
  static bool applies(const LimiterContext& context) {
    return any_has(context.members, &TimeDependence::drifts);
  }

  explicit PulseLimiter(const LimiterContext& context);

  // Both throw Breakdown at a pole: the first if a branch begins with one, and the second once the
  // steps have closed in on one.
  void restart(double t) override;
  double end_of_step(double from, double to) override;

 private:
  struct Watched {
    PulseSearch search;
    CurvedInput input;
  };

  double least_;  // A step is not halved below this length merely because the bounds are loose.
  std::vector<Watched> watched_;
};

}  // namespace thetastep::detail
