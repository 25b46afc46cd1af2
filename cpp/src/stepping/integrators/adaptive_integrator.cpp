#include "stepping/integrators/adaptive_integrator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "problem/method.hpp"
#include "support/doubles.hpp"
#include "support/flush_to_zero.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

bool has_embedded_error(const Method& method) {
  const Tableau* tableau = tableau_of(method);
  return tableau != nullptr && tableau->embedded;
}

// A function may jump where one step and its two halves weigh it alike, as backward Euler does in
// all the first half. A trapezoidal step sees a jump wherever those two do not.
bool doubling_can_miss_jumps(std::span<const AssembledProblem> members, const Method& method) {
  const auto* theta = std::get_if<Theta>(&method);
  return (theta == nullptr || theta->weight() != 0.5) &&
         any_has(members, &TimeDependence::has_function);
}

}  // namespace

AdaptiveIntegrator::AdaptiveIntegrator(std::span<AssembledProblem> members,
                                       std::span<double* const> states, bool side_by_side,
                                       const Method& method, const Tolerance& tolerance,
                                       ThreadPool& pool)
    : members_(members),
      states_(states),
      rtol_(tolerance.rtol),
      embedded_(has_embedded_error(resolve(method, false))),
      checks_by_trapezoid_(!embedded_ && doubling_can_miss_jumps(members, method)),
      method_(members, resolve(method, false),
              {.side_by_side = side_by_side,
               .step_lengths = (embedded_ ? 1U : 2U) + (checks_by_trapezoid_ ? 1U : 0U),
               .tolerance = &tolerance,
               .any_method = std::holds_alternative<Auto>(method)},
              pool),
      onsets_(members[0].solver_needs().coupled ? members.size() : 0),
      windows_(members),
      u_(method_.vectors().length()),
      trial_(u_.size()),
      error_(u_.size()),
      second_error_(checks_by_trapezoid_ || any_has(members, &SolverNeeds::rough) ? u_.size() : 0) {
  method_.vectors().pack(states, u_);
  const auto inner = method_.vectors().extremes(u_.data());
  for (std::size_t m = 0; m < members.size(); ++m) {
    const auto [low, high] = std::minmax(
        {states[m][0], states[m][members[m].mesh().vertices() - 1] * members[m].ends()[1].scale});
    scales_.emplace_back(tolerance.of(m), inner[m].with({low, high}), members[m].size());
  }
}

double AdaptiveIntegrator::begin(double t) {
  method_.stages().arrive(t, u_.data());
  if (members_[0].solver_needs().coupled)
    method_.settle(t, u_.data());  // see NewtonMatrix::renew()
  return method_.stages().time_scale(u_.data());
}

bool AdaptiveIntegrator::estimate(const Schedule& step) {
  if (embedded_) {
    method_.take_with_error(step, u_.data(), trial_.data(), error_.data());
  } else {
    if (checks_by_trapezoid_) method_.take_theta(0.5, step, u_.data(), second_error_.data());
    method_.take(step, u_.data(), error_.data());
    method_.take(step.halved(), u_.data(), trial_.data());
    method_.vectors().subtract_from(trial_, error_);
    method_.stages().to_unknowns(error_.data(), /*from_amounts=*/false);
    if (checks_by_trapezoid_) {
      method_.vectors().subtract_from(trial_, second_error_);
      method_.stages().to_unknowns(second_error_.data(), /*from_amounts=*/false);
    }
  }
  return method_.stages().find_missed(u_.data(), trial_.data(), step.dt, second_error_.data()) ||
         checks_by_trapezoid_;
}

void AdaptiveIntegrator::estimate_bundle(Schedule steps) {
  between_.resize(u_.size());
  step_error_.resize(u_.size());
  StageSolver& stages = method_.stages();
  // A Rosenbrock estimate has less in reserve.
  const std::array shares{1.0, stages.own_power() > 0 ? 1 : 1 / static_cast<double>(steps.count)};
  const auto add = [&](const Buffer<double>& error) {
    method_.vectors().combine(std::array<const double*, 2>{error_.data(), error.data()}, shares,
                              error_.data());
  };
  error_.fill(0);
  const FlushToZero flush(!members_[0].solver_needs().newton &&
                          !any_has(members_, &TimeDependence::has_black_box));
  const double* in = u_.data();
  while (steps.size() > 0) {
    const Schedule step = steps.take(1);
    double* const out = (steps.size() % 2 == 0 ? trial_ : between_).data();
    method_.take_with_error({step.time(0), step.time(1), step.dt, 1}, in, out, step_error_.data());
    // Each is backward Euler over at most a quarter of the step, so less is lost than would be.
    if (step.first > 0) stages.damp(error_.data(), 4);
    add(step_error_);
    if (stages.find_missed(in, out, step.dt, second_error_.data())) add(second_error_);
    in = out;
  }
}

Trial AdaptiveIntegrator::judge(bool has_second, double horizon) {
  const auto overflow = [&](std::size_t m) {
    return Trial{infinity, m, true, scales_[m].present() > 1e280};
  };
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const Extremes& extremes = trial_extremes_[m];
    if (!std::isfinite(extremes.size())) return overflow(m);
    weights_[m] = scales_[m].for_trial(extremes, trial_dt_);
    if (blurred_ && weights_[m].relative == 0) weights_[m] = weights_[m].above(blur_[m].size());
    if (onsets_.empty()) continue;
    weights_[m] = weights_[m].above(method_.stages().noise(m, scales_[m].so_far().with(extremes)));
    if (weights_[m].relative == 0)
      weights_[m] =
          weights_[m].above(onsets_[m].slack(scales_[m], extremes, rtol_, trial_dt_, horizon));
  }
  const Buffer<double>& sizes = blurred_ ? between_ : trial_;
  Trial trial{0};
  for (std::size_t k = 0; k < (has_second ? 2U : 1U); ++k) {
    const auto [error, member] =
        method_.vectors().worst((k == 0 ? error_ : second_error_).data(), sizes.data(), weights_);
    if (!std::isfinite(error)) return overflow(member);
    if (error > trial.error) trial = {error, member};
  }
  return trial;
}

// Far from a time of 0 an input that drifts is a staircase, and steps that resolved each stair
// would never end. So the tolerance is no less than u moves in the rounding of the time.
void AdaptiveIntegrator::measure_blur(const Schedule& steps) {
  constexpr double most = 0.1;  // of the move
  const double duration = steps.dt * static_cast<double>(steps.count);
  const double share = std::min(time_rounding(steps.start, steps.end) / duration, most);
  over_stairs_ = share < most;
  blurred_ = share > rtol_ && any_has(members_, &TimeDependence::drifts);
  if (!blurred_) return;
  between_.resize(u_.size());
  method_.vectors().combine(std::array<const double*, 2>{trial_.data(), u_.data()},
                            std::array{share, -share}, between_.data());
  blur_ = method_.vectors().extremes(between_.data());
  double largest = 0;  // relative to the range
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const double range = 2 * scales_[m].so_far().with(trial_extremes_[m]).half_range();
    if (range > 0) largest = std::max(largest, blur_[m].size() / range);
  }
  // Steps that have shrunk to the stairs, and still move u that fast, are near a singularity.
  blurred_ = over_stairs_ || sets_out_ || largest < 1e-3;
  // With atol each node has its own, by way of the size that rtol multiplies.
  for (std::size_t i = 0; i < u_.size(); ++i)
    between_[i] = std::abs(trial_[i]) + std::abs(between_[i]) / rtol_;
}

Trial AdaptiveIntegrator::attempt(const Schedule& steps, double output) {
  const double from = steps.start;
  const double to = steps.end;
  const double dt = steps.dt;
  bool has_second = false;
  try {
    if (steps.count > 1) {
      estimate_bundle(steps);
    } else {
      has_second = estimate(steps);
    }
  } catch (const StepFailure& failure) {
    return {infinity, failure.member};
  }
  trial_extremes_ = method_.vectors().extremes(trial_.data());
  trial_end_ = to;
  trial_dt_ = dt;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    for (const End& end : members_[m].ends()) {
      const double value = end.scale * method_.stages().boundary_value(end.side, m);
      if (end.kind == End::Kind::fixed)
        trial_extremes_[m] = trial_extremes_[m].with({value, value});
    }
  }
  measure_blur(steps);
  Trial trial = judge(has_second, output - from);
  if (trial.error > 1 && !trial.overflowed && method_.stages().measure_noise(u_.data()))
    trial = judge(has_second, output - from);
  if (trial.overflowed) return trial;
  if (trial.error <= 1 && !onsets_.empty()) {
    PerMember<Extremes> seen;
    for (std::size_t m = 0; m < members_.size(); ++m)
      seen[m] = scales_[m].so_far().with(trial_extremes_[m]);
    const double over = windows_.overshoot(method_.layout(), u_.data(), trial_.data(), seen, from);
    if (over > 1) return {std::pow(std::min(over, 3.0), error_power())};
  }
  for (std::size_t m = 0; trial.error > 1 && m < onsets_.size(); ++m)
    onsets_[m].refuse(scales_[m], trial_extremes_[m], dt);
  // A nonlinear trial can diverge to any size, and its error is then of that size too.
  if (!members_[0].solver_needs().newton || trial.error * rtol_ < 0.1) {
    for (std::size_t m = 0; m < members_.size(); ++m)
      scales_[m].learn_from(trial_extremes_[m], to, dt);
  }
  return trial;
}

void AdaptiveIntegrator::pass_stop(double t) {
  sets_out_ = true;
  method_.settle(t, u_.data(), /*only_after_jumps=*/true);
}

void AdaptiveIntegrator::accept() {
  sets_out_ &= !over_stairs_;
  for (std::size_t m = 0; m < onsets_.size(); ++m)
    onsets_[m].accept(scales_[m], trial_extremes_[m], rtol_, trial_dt_);
  for (std::size_t m = 0; m < members_.size(); ++m)
    scales_[m].accept(trial_extremes_[m], trial_end_);
  if (embedded_) {
    std::swap(u_, trial_);
  } else {
    // Extrapolating from the two results gains an order, which makes the error of the whole run
    // follow the tolerance.
    const double share = 1 / (std::ldexp(1.0, method_.order()) - 1);
    method_.stages().correct(trial_.data(), error_.data(), share, u_.data());
    method_.count_steps(1);
  }
  method_.stages().pass_jumps(u_.data());
  method_.stages().arrive(trial_end_, u_.data());
  if (method_.leaves_algebraic_off())
    method_.settle(trial_end_, u_.data(), members_[0].solver_needs().newton);
}

double AdaptiveIntegrator::distance_moved() {
  double distance = infinity;
  if (mark_.empty()) {
    mark_.resize(u_.size());
  } else {
    method_.vectors().subtract_from(u_, mark_);
    distance = method_.vectors().worst(mark_.data(), u_.data(), weights_).ratio;
  }
  std::ranges::copy(u_.span(), mark_.data());
  return distance;
}

}  // namespace thetastep::detail
