#include "stepping/inputs/step_inputs.hpp"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>

namespace thetastep::detail {

MemberSignals::MemberSignals(const DiscreteProblem& problem, BreakpointPolicy policy)
    : problem_(&problem),
      source_factor_(problem.source_factor(), policy),
      ends_vary_(std::ranges::any_of(problem.ends(), &End::varies)),
      vary_(ends_vary_ || source_factor_.varies() || problem.points().vary()) {
  for (const NamedSignal& value : problem.points().values) points_.emplace_back(value, policy);
  for (const End& end : problem.ends()) {
    std::optional<WeightedSignal>& weighted = weighted_[end.side];
    if (policy == BreakpointPolicy::average) weighted = weighted_signal(end);
    for (std::size_t role = 0; role < 3; ++role)
      ends_[end.side][role] =
          SignalSamples(*end.signals()[role], policy, weighted && weighted->role == role);
  }
}

// Finds the signal of an end that needs a weighted mean, if there is one. A gradient or a Dirichlet
// value is multiplied by a factor from the operator, and an ambient value by the transfer
// coefficient.
std::optional<MemberSignals::WeightedSignal> MemberSignals::weighted_signal(const End& end) const {
  const auto role = static_cast<std::size_t>(end.by_gradient ? Role::inflow : Role::value);
  const NamedSignal& signal = *end.signals()[role];
  const bool by_operator = end.by_gradient || end.kind == End::Kind::fixed ||
                           end.laws[static_cast<std::size_t>(Role::transfer)];
  const Breakpoints* const factor =
      by_operator ? &problem_->end_factor_breakpoints() : end.transfer.breakpoints();
  if (!signal.varies() || factor == nullptr || factor->empty()) return {};
  return WeightedSignal{role, factor, factor->times(*signal.breakpoints())};
}

void MemberSignals::weigh(const End& end, const WeightedSignal& signal, const StepTimes& steps,
                          EndFactorsAt end_factors) {
  const auto factor = [&](double t) {
    if (end.transfer.varies()) return end.transfer.at(t);
    const auto [reach, gain] = end_factors(end.side, t);
    return end.by_gradient ? gain : reach;
  };
  auto& samples = ends_[end.side];
  const SignalSamples& transfer = samples[static_cast<std::size_t>(Role::transfer)];
  for_each_touched_step(*signal.factor, steps, [&](const TouchedStep& step) {
    if (step.averaged)
      samples[signal.role].weigh(steps, step.first, {signal.product, factor, transfer});
  });
}

void MemberSignals::sample(const StepTimes& steps, EndFactorsAt end_factors) {
  if (!vary()) return;
  problem_->labelled([&] {
    for (auto& side : ends_) {
      for (SignalSamples& samples : side) samples.sample(steps);
    }
    source_factor_.sample(steps);
    for (SignalSamples& samples : points_) samples.sample(steps);
  });
  for (const End& end : problem_->ends()) {
    if (const auto& weighted = weighted_[end.side]) weigh(end, *weighted, steps, end_factors);
  }
}

StepInputs::StepInputs(std::span<AssembledProblem> members, BreakpointPolicy policy)
    : policy_(policy), end_factors_([members](std::size_t member, std::size_t side, double t) {
        members[member].update_operator(t);
        return members[member].end_factors(side);
      }) {
  signals_.reserve(members.size());
  for (const AssembledProblem& member : members)
    signals_vary_ |= signals_.emplace_back(member, policy).vary();
  const auto fields = members.first(members[0].solver_needs().coupled ? members.size() : 1);
  spans_.reserve(2 * fields.size());
  for (const AssembledProblem& field : fields) {
    spans_.emplace_back(field.operator_breakpoints());
    spans_.emplace_back(field.source_breakpoints());
  }
}

void StepInputs::sample(std::span<const double> weights, bool samples_ends) {
  const StepTimes steps{times_, weights, samples_ends, policy_};
  for (StepSpans& spans : spans_) spans.plan(steps);
  for (std::size_t m = 0; signals_vary_ && m < signals_.size(); ++m)
    signals_[m].sample(steps, [&](std::size_t side, double t) { return end_factors_(m, side, t); });
}

}  // namespace thetastep::detail
