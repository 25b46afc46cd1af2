// Limits on an adaptive step that its estimate of the error would not enforce.
//
// A limiter overrides whichever of the four functions below it needs. It also has a constructor
// from a LimiterContext, and a static applies(context) that says whether a run needs it. To add
// one, list it in step_limiter.cpp.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include <thetastep/method.hpp>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/vectors/layout.hpp"
#include "support/extremes.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

// What a limiter may need to know about the run.
struct LimiterContext {
  std::span<AssembledProblem> members;
  std::span<double* const> states;
  std::function<void()> store;  // It brings the states up to date.
  Span run;
  const Method& method;
  double max_dt;
  bool checks_stability;
};

// A trial step that has met the tolerance, as packed vectors.
struct TrialStep {
  const Layout& layout;
  double t;
  const double* from;
  const double* to;
  PerMember<Extremes> seen;  // The values of each member so far, with those of `to`.
};

// The interface of a limiter. By default each function imposes no limit.
class StepLimiter {
 public:
  StepLimiter() = default;
  StepLimiter(const StepLimiter&) = delete;
  StepLimiter& operator=(const StepLimiter&) = delete;
  virtual ~StepLimiter() = default;

  // Says that the run is at its start or at a breakpoint.
  virtual void restart(double /*t*/) {}
  // Returns the longest step allowed from `t`, where the tolerance asks for a step of `wanted`.
  virtual double longest(double /*t*/, double /*wanted*/) { return infinity; }
  // Returns the time, no later than `to`, at which a step that has been laid out must end.
  virtual double end_of_step(double /*from*/, double to) { return to; }
  // Returns how many times too long a step has turned out to be. Up to 1, the step stands.
  virtual double overshoot(FunctionRef<TrialStep()> /*trial*/) { return 0; }
};

// All the limiters that a run needs, and max_dt, acting as one.
class StepLimiters final : public StepLimiter {
 public:
  explicit StepLimiters(const LimiterContext& context);

  void restart(double t) override;
  double longest(double t, double wanted) override;
  double end_of_step(double from, double to) override;
  double overshoot(FunctionRef<TrialStep()> trial) override;

 private:
  template <class Limiter>
  void add(const LimiterContext& context) {
    if (Limiter::applies(context)) limiters_.push_back(std::make_unique<Limiter>(context));
  }

  double max_dt_;
  std::vector<std::unique_ptr<StepLimiter>> limiters_;
};

}  // namespace thetastep::detail
