// Keeps a step from passing over a narrow peak or dip that a rate has as a function of another
// field. If that field changes smoothly and no stage falls on the peak, the error estimate shows
// nothing.
#pragma once

#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/control/step_limiter.hpp"
#include "stepping/vectors/layout.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

// Finds the peaks by sampling the laws. A step is too long if it carries a node across the middle
// of a peak and moves that node by more than the peak's half width.
class PeakLimiter final : public StepLimiter {
 public:
  static bool applies(const LimiterContext& context) {
    return context.members[0].solver_needs().coupled;
  }

  explicit PeakLimiter(const LimiterContext& context);

  double overshoot(FunctionRef<TrialStep()> trial) override;

 private:
  struct Peak {
    double middle, width;  // `width` is the half width at half height.
  };
  // The dependence of one layer of a law on one other field, and the peaks in the range scanned.
  struct Scan {
    const DiscreteProblem* problem;
    const Law::Layer* layer;
    std::size_t dependency;
    Extremes scanned{};
    std::vector<Peak> peaks{};
  };
  static void find_peaks(Scan& scan, const PerMember<Extremes>& seen, double t);

  std::vector<Scan> scans_;
};

}  // namespace thetastep::detail
