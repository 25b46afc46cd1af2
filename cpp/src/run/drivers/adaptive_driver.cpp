// Steps that are chosen to meet a tolerance. The loop is take_single_steps().

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "run/drivers/adaptive_cohorts.hpp"
#include "run/drivers/driver.hpp"
#include "run/drivers/output_control.hpp"
#include "run/drivers/segment.hpp"
#include "stepping/control/bundle_control.hpp"
#include "stepping/control/restart_control.hpp"
#include "stepping/control/stall_detector.hpp"
#include "stepping/control/step_limiter.hpp"
#include "stepping/control/step_size_controller.hpp"
#include "stepping/inputs/timeline.hpp"

namespace thetastep::detail {
namespace {

// Takes adaptive steps. It leaves the error estimate, the step size, the limits and the outputs to
// its parts, and only coordinates them.
class AdaptiveDriver final : public Driver {
 public:
  explicit AdaptiveDriver(const DriverContext& context)
      : run_{context.plan.start, context.plan.end()},
        rtol_(context.plan.options.rtol),
        nonlinear_(any_has(context.members, &SolverNeeds::newton)),
        cohorts_(context),
        timeline_(context.members, run_, context.plan.times),
        outputs_(context, cohorts_),
        limiters_({.members = context.members,
                   .states = context.states,
                   .store = [this] { store(); },
                   .run = run_,
                   .method = context.plan.method,
                   .max_dt = context.plan.max_dt,
                   .checks_stability = context.plan.has_step_limit}),
        stalls_(run_.from, context.members[0].size(), nonlinear_) {
    // A bundle is a few equal steps that are judged together; see bundle_control.hpp. An event or
    // an observer could not see the steps inside one.
    if (!context.plan.watched() && cohorts_.first().has_embedded_error() && timeline_.has_inputs())
      bundles_.enable(context.members);
  }

  void advance(double from, const Goal& goal, Checkpoint checkpoint) override {
    if (trials() == 0) begin();
    run_.to = std::max(run_.to, goal.time);
    outputs_.aim_at(goal);
    Reached reached{from};
    while (reached.t < goal.time && !reached.ends_run)
      reached = take_segment(reached.t, checkpoint);
    if (!reached.ends_run) pass_stop(reached.t);
    outputs_.record_before(reached.t);
  }

  void store() override {
    cohorts_.for_each([](AdaptiveIntegrator& cohort) { cohort.store(); });
  }

  [[nodiscard]] Stats stats() const override {
    Stats most = stats_;
    cohorts_.for_each([&](const AdaptiveIntegrator& cohort) { keep_most(most, cohort.stats()); });
    return most;
  }
  [[nodiscard]] bool passes_outputs() const override { return outputs_.interpolates(); }
  [[nodiscard]] Seen seen(std::size_t member) const override {
    const auto [norm, number] = cohorts_.norm_of(member);
    return norm.seen(number);
  }

 private:
  struct Reached {
    double t;
    bool ends_run = false;
  };

  [[nodiscard]] std::int64_t trials() const { return stats_.steps + stats_.rejected; }

  void begin() {
    // This share of the run bounds the first time scale, which is infinite for a state at rest.
    constexpr double longest_first_share = 0.01;
    double time_scale = longest_first_share * (run_.to - run_.from);
    cohorts_.for_each([&](AdaptiveIntegrator& cohort) {
      time_scale = std::min(time_scale, cohort.begin(run_.from));
    });
    controller_.set(time_scale * std::pow(rtol_, 1.0 / cohorts_.first().error_order()));
  }

  void pass_stop(double t) {
    cohorts_.for_each([&](AdaptiveIntegrator& cohort) { cohort.pass_stop(t); });
  }

  // Goes from one stop towards the next, by a bundle if that pays, and else by single steps.
  Reached take_segment(double from, Checkpoint checkpoint) {
    const bool at_breakpoint = timeline_.arrive(from);
    if (at_breakpoint) {
      if (from > run_.from) restart_.restart();
      limiters_.restart(from);
      outputs_.restart();
    }
    const double breakpoint = timeline_.next_breakpoint();
    const double stop = std::min(breakpoint, outputs_.output());
    pass_stop(std::min(from + 2 * time_rounding(from, from), stop));  // This is past any jump.

    const bool may_bundle = at_breakpoint && restart_.is_restarting() &&
                            bundles_.applies(stop - from, std::min(breakpoint, run_.to) - from);
    if (may_bundle && take_bundle({from, stop})) {
      outputs_.land();
      const auto end = checkpoint(stop);
      return {end.value_or(stop), end.has_value()};
    }
    const std::int64_t earlier_trials = trials();
    outputs_.begin_steps(from, breakpoint);
    // If a bundle was possible, single steps cover the same interval, so that the costs compare.
    const Reached reached = take_single_steps(
        {from, may_bundle ? stop : std::min(breakpoint, outputs_.latest())}, checkpoint);
    if (may_bundle) bundles_.note_single_steps(trials() - earlier_trials);
    return reached;
  }

  Reached take_single_steps(Segment segment, Checkpoint checkpoint) {
    while (!segment.is_done() && !outputs_.interrupts(segment.time(), segment.stop())) {
      // Propose a step, and limit it.
      controller_.limit(restart_.longest());
      const double longest = limiters_.longest(segment.time(), controller_.wanted());
      ProposedStep step = segment.propose(std::min(controller_.wanted(), longest), dt_);
      step.cut_at(limiters_.end_of_step(step.from, step.to));
      dt_ = step.dt;
      if (!outputs_.admits(step.to)) continue;

      // Try it, and judge it.
      require_progress(step.from);
      stalls_.note_length(step.dt / segment.least_step());
      if (!judge(step, attempt({step.from, step.to, step.dt, 1}))) {
        reject(1);
        continue;
      }

      // Record it.
      accept(1);
      segment.complete(step);
      outputs_.note_step(segment.time());
      if (const auto end = checkpoint(segment.time())) return {*end, true};
    }
    return {segment.time()};
  }

  // Tries the steps. If a limiter finds them too long, the trial is given the error that makes the
  // controller shorten them by the required factor.
  Trial attempt(const Schedule& steps) {
    Trial trial = cohorts_.attempt(steps, outputs_.output());
    if (trial.error > 1) return trial;
    double overshoot = 0;
    cohorts_.for_each([&](const AdaptiveIntegrator& cohort) {
      overshoot = std::max(overshoot, limiters_.overshoot([&] { return cohort.trial_step(); }));
    });
    constexpr double most_cut = 3;  // A longer step measures its overshoot too roughly.
    if (overshoot > 1)
      trial.error = std::pow(std::min(overshoot, most_cut), cohorts_.limiting().error_order());
    return trial;
  }

  // Returns whether to accept the step, and chooses the length of the next.
  bool judge(const ProposedStep& step, const Trial& trial) {
    const double change =
        StepSizeController::change_for(trial.error, cohorts_.limiting().error_order());
    restart_.note_trial(step.dt, trial.error);
    if (trial.error > 1) {
      const auto verdict = stalls_.judge_failure(trial, step.is_shortest);
      if (verdict == StallDetector::Verdict::give_up) cohorts_.give_up(step.from, step.to, step.dt);
      if (verdict == StallDetector::Verdict::retry) {
        if (nonlinear_ && std::isinf(trial.error)) {
          controller_.note_failure(step.dt);
        } else {
          controller_.set(change * step.dt);
        }
        return false;
      }
    }
    const double for_outputs = outputs_.judge(step.to);
    if (for_outputs < 1) {
      if (!outputs_.must_land()) controller_.set(for_outputs * step.dt);
      return false;
    }
    controller_.note_success(step.dt, std::min(change, for_outputs),
                             cohorts_.first().reuses_factors());
    return true;
  }

  // Returns whether a bundle has covered the segment within the tolerance.
  bool take_bundle(const Segment& segment) {
    const double from = segment.time();
    const double to = segment.stop();
    std::int64_t count = bundles_.propose(to - from, limiters_.longest(from, controller_.wanted()));
    while (count > 0) {
      dt_ = segment.equal_step(static_cast<double>(count), dt_);
      const Schedule steps{from, to, dt_, count};
      if (!can_bundle(steps)) return false;
      const double error = attempt(steps).error;
      count = bundles_.note_bundle(count, error, cohorts_.limiting().error_order());
      if (error > 1) {
        reject(steps.count);
        continue;
      }
      accept(steps.count);
      require_progress(to);
      controller_.set(dt_);
      return true;
    }
    return false;
  }

  // The steps of a bundle must be long beside the rounding of the time, and none may need cutting.
  bool can_bundle(const Schedule& steps) {
    constexpr double least_roundings = 1e6;
    if (steps.dt < least_roundings * time_rounding(steps.start, steps.end)) return false;
    for (std::size_t k = 0; k < steps.size(); ++k) {
      if (limiters_.end_of_step(steps.time(k), steps.time(k + 1)) < steps.time(k + 1)) return false;
    }
    return true;
  }

  void require_progress(double t) {
    const double steps = stalls_.steps_to_come(
        stats_, t, run_.to, [&] { return cohorts_.limiting().distance_moved(); });
    if (!(steps > most_steps)) return;
    // Steps that are far shorter than those of the run so far have met an obstacle.
    constexpr double least_sound_share = 1e-3;
    if (dt_ * static_cast<double>(trials()) < least_sound_share * (t - run_.from))
      cohorts_.give_up(t, t, dt_);
    throw Breakdown(
        text("The run would take about ", brief(steps, 2),
             " more steps, beyond the limit of 1e12: at t=", brief(t),
             ", the solution needs steps of ", brief(dt_, 2),
             ". Shorten t_span, average any input that changes quickly, or use steady_state."),
        t);
  }

  void accept(std::int64_t steps) {
    cohorts_.accept();
    restart_.accept();
    stats_.steps += steps;
  }

  void reject(std::int64_t steps) {
    cohorts_.for_each([](AdaptiveIntegrator& cohort) { cohort.reject(); });
    stats_.rejected += steps;
  }

  Span run_;
  double rtol_;
  bool nonlinear_;
  AdaptiveCohorts cohorts_;
  Timeline timeline_;
  OutputControl outputs_;
  StepLimiters limiters_;
  StallDetector stalls_;
  StepSizeController controller_;
  RestartControl restart_;
  BundleControl bundles_;
  double dt_ = 0;  // The length of the last step tried.
  Stats stats_;
};

}  // namespace

std::unique_ptr<Driver> make_adaptive_driver(const DriverContext& context) {
  return std::make_unique<AdaptiveDriver>(context);
}

}  // namespace thetastep::detail
