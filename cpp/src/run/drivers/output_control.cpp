#include "run/drivers/output_control.hpp"

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "stepping/control/step_size_controller.hpp"
#include "stepping/inputs/curved_inputs.hpp"

namespace thetastep::detail {

OutputControl::OutputControl(const DriverContext& context, const AdaptiveCohorts& cohorts)
    : context_(context), cohorts_(cohorts) {
  constexpr std::size_t few_outputs = 16;  // Landing on so few costs little.
  const Plan& plan = context.plan;
  if (plan.times.size() <= few_outputs || plan.options.observer) return;
  // For a function without a formula, the outputs are valuable as further samples.
  if (any_has(context.members, &TimeDependence::has_black_box)) return;
  // A storage law keeps its content to rounding only at the end of a step.
  const auto stores = [](const DiscreteProblem& member) {
    return member.law(Coefficient::storage) != nullptr;
  };
  if (plan.options.x_eval.empty() && std::ranges::any_of(context.members, stores)) return;
  // The embedded estimate of a linear step shows how the inputs vary within it, even where the
  // state keeps up with them. Otherwise the polynomial must be checked against the inputs
  // themselves.
  std::vector<Formula> inputs;
  if (!cohorts.first().has_embedded_error() || context.members[0].solver_needs().newton) {
    for (CurvedInput& input : curved_inputs(context.members))
      inputs.push_back(std::move(input.formula));
  }
  if (std::ranges::none_of(inputs, [](const Formula& input) { return input.on().place; }))
    dense_.emplace(context, inputs);
}

void OutputControl::aim_at(const Goal& goal) {
  if (goal.may_pass && landings_due_ > 0) --landings_due_;
  output_ = goal.time;
  latest_ = goal.may_pass && landings_due_ == 0 ? context_.plan.times.back() : goal.time;
  must_land_ = false;
}

void OutputControl::begin_steps(double t, double breakpoint) {
  keeps_steps_ = dense_ && output_ < breakpoint;
  if (dense_ && dense_->empty()) note_step(t);
}

void OutputControl::note_step(double t) {
  if (!dense_ || !keeps_steps_) return;
  cohorts_.for_each([](AdaptiveIntegrator& cohort) { cohort.store(); });
  dense_->add(t);
}

bool OutputControl::admits(double to) {
  if (to <= output_ || (dense_ && dense_->is_ready())) return true;
  must_land_ = true;
  return false;
}

double OutputControl::judge(double to) {
  if (!dense_ || to <= output_) return StepSizeController::most_growth;
  cohorts_.for_each([](AdaptiveIntegrator& cohort) { cohort.store_trial(); });
  const double error = dense_->judge(to, [&](std::size_t member) {
    const auto [norm, number] = cohorts_.norm_of(member);
    return norm.weights()[number];
  });
  const double change = StepSizeController::change_for(error, DenseOutput::error_order);
  if (error <= 1) {
    last_landings_ /= 2;
    return std::max(change, 1.0);
  }
  // Interpolation has failed its test. If the step holds few outputs, landing on them is cheaper
  // than shortening it. After repeated failures, stop trying to interpolate for longer and longer.
  constexpr std::size_t few_inside = 2;
  constexpr int most_landings = 64;
  const std::vector<double>& times = context_.plan.times;
  must_land_ = times[std::min(context_.recorder.count() + few_inside, times.size() - 1)] >= to;
  if (must_land_) landings_due_ = last_landings_ = std::min(2 * last_landings_ + 1, most_landings);
  return change;
}

}  // namespace thetastep::detail
