// Trial steps of one rod, of several side by side or of coupled fields, each with an estimate of
// its local error: the method's embedded one, or else that from step doubling.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "stepping/control/peak_limiter.hpp"
#include "stepping/control/startup_tolerance.hpp"
#include "stepping/schemes/implicit_method.hpp"
#include "stepping/vectors/error_scale.hpp"

namespace thetastep::detail {

struct Trial {
  double error;            // relative to the tolerance; infinite if the step could not be taken
  std::size_t member = 0;  // whose it is
  bool overflowed = false;
  bool at_limit = false;  // it overflowed from a state near the end of the range
};

class AdaptiveIntegrator {
 public:
  // `members` and `states` are as for an Integrator, and `method` may be Auto. The tolerance must
  // outlive this.
  AdaptiveIntegrator(std::span<AssembledProblem> members, std::span<double* const> states,
                     bool side_by_side, const Method& method, const Tolerance& tolerance,
                     ThreadPool& pool);

  // Comes first, and returns the time in which the state can change altogether. Throws Breakdown.
  double begin(double t);
  // Changes nothing until it is accepted. `output` is the time of the next. Several steps are a
  // bundle: the error is the mean or the sum of theirs, each as far as it lasts to the end.
  Trial attempt(const Schedule& steps, double output);
  [[nodiscard]] bool can_bundle() const { return embedded_; }
  // Whether the estimate also shows how the inputs vary within a step that the state keeps up with.
  [[nodiscard]] bool follows_inputs() const {
    return embedded_ && !members_[0].solver_needs().newton;
  }
  // Of the last trial.
  void store_trial() { method_.vectors().unpack(trial_, states_); }
  [[nodiscard]] ErrorScale::Weights weights(std::size_t member) const { return weights_[member]; }
  void accept();
  // Has the nodes without capacity follow any jump at `t`. Throws Breakdown.
  void pass_stop(double t);
  void store() { method_.vectors().unpack(u_, states_); }
  // How far the state has moved since the last call, relative to the tolerance.
  double distance_moved();
  // Why steps fail, if the method knows.
  std::string obstacle(std::size_t member, double t) {
    return method_.stages().obstacle(member, t, u_.data());
  }
  // The power of dt to which the error of the next attempt is proportional.
  [[nodiscard]] int error_power() const {
    return embedded_ ? method_.error_power() : method_.order() + 1;
  }
  [[nodiscard]] bool reuses_factors() { return method_.stages().reuses_factors(); }
  [[nodiscard]] Seen seen(std::size_t member) {
    const Extremes& range = scales_[member].so_far();
    return {range, method_.stages().noise(member, range)};
  }
  [[nodiscard]] Stats stats() const { return method_.stats(); }

 private:
  // Returns whether the second estimate is in use.
  bool estimate(const Schedule& step);
  void estimate_bundle(Schedule steps);
  Trial judge(bool has_second, double horizon);
  void measure_blur(const Schedule& steps);

  std::span<AssembledProblem> members_;
  std::span<double* const> states_;
  double rtol_;
  bool embedded_;
  bool checks_by_trapezoid_;
  ImplicitMethod method_;
  std::vector<ErrorScale> scales_;
  std::vector<StartupTolerance> onsets_;  // of coupled fields
  PeakLimiter windows_;
  PerMember<ErrorScale::Weights> weights_{};
  Buffer<double> u_, trial_, error_, second_error_, mark_, between_, step_error_;
  PerMember<Extremes> trial_extremes_;
  bool blurred_ = false;
  bool over_stairs_ = false;  // whether the last trial is long beside the rounding of the time
  bool sets_out_ = true;      // whether no step since the last stop has been
  PerMember<Extremes> blur_;  // how far the last trial moves in the rounding of the time
  double trial_end_ = 0;
  double trial_dt_ = 0;
};

}  // namespace thetastep::detail
