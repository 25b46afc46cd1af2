// The narrow peaks and windows that a rate has as a function of another field. While that field
// changes evenly, no estimate of the error would keep a step from passing over one.
#pragma once

#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/control/step_limiter.hpp"
#include "stepping/vectors/layout.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

class PeakLimiter final : public StepLimiter {
 public:
  static bool applies(const LimiterContext& context) {
    return context.members[0].solver_needs().coupled;
  }

  explicit PeakLimiter(const LimiterContext& context);

  double overshoot(FunctionRef<TrialStep()> trial) override;

 private:
  struct Peak {
    double middle, width;
  };
  struct Reading {
    const DiscreteProblem* problem;
    const Law::Layer* layer;
    std::size_t dependency;
    Extremes scanned{};
    std::vector<Peak> peaks{};
  };
  static void scan(Reading& reading, const PerMember<Extremes>& seen, double t);

  std::vector<Reading> readings_;
};

}  // namespace thetastep::detail
