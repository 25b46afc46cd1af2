#include "stepping/control/step_limiter.hpp"

#include <algorithm>

#include "stepping/control/peak_limiter.hpp"
#include "stepping/control/pulse_limiter.hpp"
#include "stepping/control/sampling_limiter.hpp"
#include "stepping/control/stability_limiter.hpp"

namespace thetastep::detail {

StepLimiters::StepLimiters(const LimiterContext& context) : max_dt_(context.max_dt) {
  add<StabilityLimiter>(context);
  add<SamplingLimiter>(context);
  add<PeakLimiter>(context);
  // The pulse limiter comes last, so that it sees the samples that the step will take.
  add<PulseLimiter>(context);
}

void StepLimiters::restart(double t) {
  for (const auto& limiter : limiters_) limiter->restart(t);
}

double StepLimiters::longest(double t, double wanted) {
  double most = max_dt_;
  for (const auto& limiter : limiters_) most = std::min(most, limiter->longest(t, wanted));
  return most;
}

double StepLimiters::end_of_step(double from, double to) {
  for (const auto& limiter : limiters_) to = limiter->end_of_step(from, to);
  return to;
}

double StepLimiters::overshoot(FunctionRef<TrialStep()> trial) {
  double worst = 0;
  for (const auto& limiter : limiters_) worst = std::max(worst, limiter->overshoot(trial));
  return worst;
}

}  // namespace thetastep::detail
