// Steps chosen to a tolerance.

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "run/drivers/adaptive_cohorts.hpp"
#include "run/drivers/dense_output.hpp"
#include "run/drivers/driver.hpp"
#include "stability/limits.hpp"
#include "stepping/control/pulse_limiter.hpp"
#include "stepping/control/restart_control.hpp"
#include "stepping/control/sampling_limiter.hpp"
#include "stepping/control/stall_detector.hpp"
#include "stepping/control/step_size_controller.hpp"

namespace thetastep::detail {
namespace {

// A function that jumps leaves an error however short the step across it, so a few steps of the
// least length are accepted as they are. A singularity needs more than these.
constexpr int most_forced_steps = 4;
constexpr double longest_first_share = 0.01;  // of the run

// The longest step whose error dies away as a solve with its matrix says. In a longer one a flow
// would only move it, and between coupled fields it can circle.
double longest_damped_step(const DiscreteProblem& problem) {
  if (problem.solver_needs().coupled || problem.has_law_of_flow()) return 0;
  if (!problem.structure().has_flow) return infinity;
  if (problem.rows_vary()) return 0;
  const CellRates rates = cell_rates(problem);
  return 1 / (rates.peclet * rates.courant);
}

class AdaptiveDriver final : public Driver {
 public:
  explicit AdaptiveDriver(const DriverContext& context)
      : context_(context),
        cohorts_(context),
        pulses_(context.members, context.plan.end() - context.plan.start),
        breakpoint_(context.plan.start),
        window_start_(context.plan.start),
        crawl_watch_(context.plan.start, context.members[0].size()) {
    if (any_has(context.members, &TimeDependence::has_black_box)) {
      sampling_limit_.emplace(context.plan.start, context.plan.end());
    }
    if (!context.plan.watched() && cohorts_.first().can_bundle() &&
        next_stop(context.members, context.plan.start, context.plan.end()) < context.plan.end()) {
      longest_bundled_ = infinity;
      for (const DiscreteProblem& problem : context.members)
        longest_bundled_ = std::min(longest_bundled_, longest_damped_step(problem));
    }
    prepare_history();
  }

  void begin() override {
    const Plan& plan = context_.plan;
    double first = longest_first_share * (plan.end() - plan.start);
    cohorts_.for_each([&](auto& cohort) { first = std::min(first, cohort.begin(plan.start)); });
    length_.set(first * std::pow(plan.options.rtol, 1.0 / cohorts_.first().error_power()));
  }

  void advance(double from, double to, std::span<double> /*ringing_sizes*/,
               Checkpoint checkpoint) override {
    go(from, to, to, checkpoint);
  }

  [[nodiscard]] bool passes_outputs() const override { return history_.has_value(); }
  void pass(double from, Checkpoint checkpoint) override {
    const std::vector<double>& times = context_.plan.times;
    const double next = times[context_.recorder.count()];
    if (landings_due_ > 0) --landings_due_;
    go(from, next, landings_due_ > 0 ? next : times.back(), checkpoint);
  }
  void record_before(double t) override {
    if (history_) history_->record_before(t);
  }

  void store() override {
    cohorts_.for_each([](auto& cohort) { cohort.store(); });
  }

  [[nodiscard]] Stats stats() const override { return cohorts_.with_most(stats_); }

  [[nodiscard]] Seen seen(std::size_t member) const override {
    const auto [integrator, number] = cohorts_.home_of(member);
    return integrator.seen(number);
  }

  [[nodiscard]] double fixed_step(double /*from*/, double /*to*/) const override { return 0; }

 private:
  void pass_stop(double t) {
    cohorts_.for_each([&](auto& cohort) { cohort.pass_stop(t); });
  }

  // A few outputs cost little to land on. Those of a function without a formula are also samples of
  // it, and a storage law keeps its content to rounding only at the end of a step.
  void prepare_history() {
    constexpr std::size_t few = 16;
    const Plan& plan = context_.plan;
    const auto stores = [](const DiscreteProblem& problem) {
      return problem.law(Coefficient::storage) != nullptr;
    };
    if (plan.times.size() <= few || plan.options.observer || sampling_limit_ ||
        (plan.options.x_eval.empty() && std::ranges::any_of(context_.members, stores)))
      return;
    const auto inputs =
        cohorts_.first().follows_inputs() ? std::span<const Formula>() : pulses_.formulas();
    if (std::ranges::none_of(inputs, [](const Formula& input) { return input.on().place; }))
      history_.emplace(context_, inputs);
  }

  // The output that a time is meant to be, or else that time.
  [[nodiscard]] double snapped(double t) const {
    const double slack = time_rounding(t, t);
    const auto later = std::span(context_.plan.times).subspan(context_.recorder.count());
    const auto near = later.empty() || later[0] >= t - slack
                          ? later.begin()
                          : std::ranges::lower_bound(later, t - slack);
    return near != later.end() && *near <= t + slack ? *near : t;
  }

  // Until the run has reached `output`, but not beyond `latest`.
  void go(double from, double output, double latest, Checkpoint checkpoint) {
    const double end = context_.plan.end();
    output_ = output;
    must_land_ = false;
    while (from < output) {
      const bool at_breakpoint = breakpoint_ <= from;
      if (at_breakpoint) {
        const double next = next_stop(context_.members, from, end);
        breakpoint_ = next < end ? snapped(next) : infinity;
        opens_ = from > context_.plan.start;
        pulses_.require_no_pole_after(from);
        if (history_) history_->clear();
      }
      pass_stop(std::min({from + 2 * time_rounding(from, from), breakpoint_,
                          output}));  // past a jump within rounding
      // Where outputs are rare beside the switches, bundles gain more than passing them would.
      const double first_stop = std::min(breakpoint_, output);
      const bool is_corner = at_breakpoint && opens_ && longest_bundled_ > 0 &&
                             8 * (first_stop - from) > std::min(breakpoint_, end) - from;
      const std::int64_t tries = stats_.steps + stats_.rejected;
      if (is_corner && take_bundle(from, first_stop)) {
        must_land_ = true;
        from = first_stop;
        if (!checkpoint(from)) return;
        continue;
      }
      const std::int64_t wasted = stats_.steps + stats_.rejected - tries;
      keeps_history_ = history_ && output < breakpoint_;
      if (keeps_history_ && history_->empty()) remember(from);
      const double stop = std::min(breakpoint_, must_land_ || is_corner ? output : latest);
      const auto reached = integrate_between(from, stop, checkpoint);
      if (!reached) return;
      if (is_corner) corners_.note_single_steps(stats_.steps + stats_.rejected - tries - wasted);
      from = *reached;
    }
    pass_stop(from);
  }

  void remember(double t) {
    store();
    if (history_) history_->add(t);
  }

  [[nodiscard]] double longest_allowed(double t) const {
    return std::min(context_.plan.max_dt, sampling_limit_ ? sampling_limit_->longest(t) : infinity);
  }

  // Returns whether one has met the tolerance.
  bool take_bundle(double from, double to) {
    const double span = to - from;
    for (std::int64_t count =
             corners_.bundle(span / std::min(longest_allowed(from), longest_bundled_));
         count > 0;) {
      fit_steps(from, to, span, static_cast<double>(count));
      const Schedule steps{from, to, dt_, count};
      if (dt_ < 1e6 * time_rounding(from, to)) return false;
      for (std::size_t k = 0; k < steps.size(); ++k) {
        if (pulses_.end_of_step(steps.time(k), steps.time(k + 1)) < steps.time(k + 1)) return false;
      }
      const double error = cohorts_.attempt(steps, output_).error;
      count = corners_.note_bundle(count, error, cohorts_.limiting().error_power());
      if (error > 1) {
        stats_.rejected += steps.count;
        continue;
      }
      accept(steps.count);
      require_progress(to);
      length_.set(dt_);
      return true;
    }
    return false;
  }

  // Equal steps for the time that is left, each as before if that differs only by rounding.
  void fit_steps(double start, double stop, double left, double count) {
    const double slack = std::min(1e-9 * left, time_rounding(start, stop) + 1e-12 * left);
    if (std::abs(dt_ * count - left) > slack) dt_ = left / count;
  }

  // Returns the time reached, unless the run is over. That is short of the stop once the output is
  // passed, or must be landed on. Time is counted from the start, so that the transient after a
  // jump can be followed with steps too short to add to the time itself.
  std::optional<double> integrate_between(double start, double stop, Checkpoint checkpoint) {
    const double span = stop - start;
    double t = start;
    for (double elapsed = 0; elapsed < span;) {
      if (stop > output_ && (t >= output_ || must_land_)) return t;
      if (opens_) length_.limit(corners_.opening());
      const double left = span - elapsed;
      const double least = std::max(time_rounding(elapsed, 0), 1e-100 * span);
      const double most =
          std::max(least, std::min({length_.wanted(), longest_allowed(t), stability_limit(t)}));
      double count = std::max(1.0, std::ceil(left / most * (1 - 1e-9)));
      fit_steps(start, stop, left, count);
      constexpr double far_off = 1e6;  // steps, beyond which the stop is not worth a factorisation
      if (count > far_off) dt_ = most;
      double next = count == 1 ? stop : std::min(stop, start + (elapsed + dt_));
      if (const double pulse = pulses_.end_of_step(t, next); pulse < next) {
        next = pulse;
        dt_ = next - t;
        count = 2;  // or more
      }
      if (next > output_ && !(history_ && history_->is_ready())) {
        must_land_ = true;
        continue;
      }

      require_progress(t);
      if (sampling_limit_)
        sampling_limit_->note(t, std::min(length_.wanted(), sampling_limit_->longest(t)));
      if (dt_ > 1000 * least) forced_ = 0;
      if (try_step(t, next, most == least)) {
        elapsed = count == 1 ? span : elapsed + dt_;
        t = elapsed < span ? next : stop;
        if (keeps_history_) remember(t);
        if (!checkpoint(t)) return {};
      }
    }
    return stop;
  }

  // Steps may also stay long enough to count, yet so short that the run would never end.
  void require_progress(double t) {
    if (nonlinear_) {
      const auto moved = [&] { return cohorts_.limiting().distance_moved(); };
      crawls_ = crawls_ || crawl_watch_.crawls(stats_, t, context_.plan.end(), moved);
    }
    constexpr std::int64_t window = 100'000;
    if (stats_.steps + stats_.rejected < window_end_ + window) return;
    window_end_ += window;
    const double expected =
        window * (context_.plan.end() - t) / (t - std::exchange(window_start_, t));
    if (expected > most_steps) cohorts_.give_up(t, t, dt_);
  }

  double stability_limit(double t) {
    double limit = std::numeric_limits<double>::infinity();
    if (!context_.plan.has_step_limit) return limit;
    if (nonlinear_) store();
    for (AssembledProblem& member : context_.members) {
      member.update_matrix(t);
      const double own = max_dt(member, context_.plan.method);
      if (own == 0) require_stable(member, context_.plan.method, {}, t);
      limit = std::min(limit, StepSizeController::safety * own);
    }
    return limit;
  }

  void accept(std::int64_t steps) {
    cohorts_.accept();
    stats_.steps += steps;
    opens_ = false;
  }

  // The factor by which the step may change for the sake of the outputs inside it; under 1 if it
  // must be taken back.
  double judge_outputs(double to) {
    if (!history_ || to <= output_) return StepSizeController::most_growth;
    cohorts_.for_each([](auto& cohort) { cohort.store_trial(); });
    const double error = history_->judge(to, [&](std::size_t member) {
      const auto [integrator, number] = cohorts_.home_of(member);
      return integrator.weights(number);
    });
    const double change = StepSizeController::change_for(error, 6);
    if (error <= 1) {
      last_landings_ /= 2;
      return std::max(change, 1.0);
    }
    // Landing is then the shorter way, and if that goes on, so is not trying.
    constexpr std::size_t few = 2;
    constexpr int most_landings = 64;
    const std::vector<double>& times = context_.plan.times;
    must_land_ = times[std::min(context_.recorder.count() + few, times.size() - 1)] >= to;
    if (must_land_)
      landings_due_ = last_landings_ = std::min(2 * last_landings_ + 1, most_landings);
    return change;
  }

  // Tries one step and chooses the next. Returns whether it was accepted.
  bool try_step(double from, double to, bool shortest) {
    const Trial& worst = cohorts_.attempt({from, to, dt_, 1}, output_);
    const double change =
        StepSizeController::change_for(worst.error, cohorts_.limiting().error_power());
    if (opens_ && std::isfinite(worst.error)) corners_.note_opening(dt_, worst.error);
    if (worst.error > 1) {
      if (crawls_) cohorts_.give_up(from, to, dt_);
      // Once the state itself is about to overflow, shorter steps only put that off.
      if (!shortest && !worst.at_limit) {
        ++stats_.rejected;
        if (nonlinear_ && std::isinf(worst.error)) {
          length_.note_failure(dt_);
        } else {
          length_.set(change * dt_);
        }
        return false;
      }
      if (std::isinf(worst.error) || ++forced_ > most_forced_steps) cohorts_.give_up(from, to, dt_);
    }
    const double for_outputs = judge_outputs(to);
    if (for_outputs < 1) {
      ++stats_.rejected;
      if (!must_land_) length_.set(for_outputs * dt_);
      return false;
    }
    accept(1);
    length_.note_success(dt_, std::min(change, for_outputs), cohorts_.first().reuses_factors());
    return true;
  }

  DriverContext context_;
  bool nonlinear_ = any_has(context_.members, &SolverNeeds::newton);
  AdaptiveCohorts cohorts_;
  std::optional<SamplingLimiter> sampling_limit_;
  PulseLimiter pulses_;
  double breakpoint_;           // the next
  bool opens_ = false;          // whether the next step starts at a switch
  double longest_bundled_ = 0;  // of steps
  RestartControl corners_;
  std::optional<DenseOutput> history_;
  bool keeps_history_ = false;
  bool must_land_ = false;  // on the next output
  int landings_due_ = 0, last_landings_ = 0;
  StepSizeController length_;
  double dt_ = 0;
  double output_ = 0;
  int forced_ = 0;
  double window_start_;
  std::int64_t window_end_ = 0;  // in tries
  CrawlWatch crawl_watch_;
  bool crawls_ = false;
  Stats stats_;
};

}  // namespace

std::unique_ptr<Driver> make_adaptive_driver(const DriverContext& context) {
  return std::make_unique<AdaptiveDriver>(context);
}

}  // namespace thetastep::detail
