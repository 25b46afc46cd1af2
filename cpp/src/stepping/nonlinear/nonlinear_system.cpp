#include "stepping/nonlinear/nonlinear_system.hpp"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include "support/failures.hpp"

namespace thetastep::detail {

NonlinearSystem::NonlinearSystem(const Layout& layout, std::span<AssembledProblem> members,
                                 StepInputs& inputs, const Options& options, ThreadPool& pool)
    : members_(members),
      options_(options),
      halves_(layout, layout.start_of(layout.fields()), members, pool),
      amounts_(options.advances_amounts ? halves_.length() : 0),
      equation_(layout, members, options.advances_amounts, inputs),
      matrix_(layout, equation_, members, pool),
      scratch_(halves_.length()) {
  // A step may overshoot the edge of a law's domain by its own error. These figures allow for that,
  // as shares of the range of u.
  constexpr double tolerances_of_overshoot = 10;
  constexpr double most_overshoot = 0.01;
  constexpr double fixed_step_overshoot = 1e-5;
  const auto& [tolerance, share, adapts] = options.accuracy;
  checks_.reserve(layout.fields());
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    checks_.emplace_back(equation_[f], layout,
                         adapts ? std::min(tolerances_of_overshoot * tolerance.rtol, most_overshoot)
                                : fixed_step_overshoot,
                         tolerances_of_overshoot * tolerance.of(f).atol.value_or(0));
    if (inputs.signals(f).needs_end_factors()) equation_[f].residual().program(Residual::responses);
  }
  inputs.set_end_factors([this](std::size_t member, std::size_t side, double t) {
    return end_factors(member, side, t);
  });
}

// The factors of an end at time `t`, evaluated at the last accepted state. That is accurate enough,
// because they serve only as weights in a mean over one step.
EndFactors NonlinearSystem::end_factors(std::size_t member, std::size_t side, double t) {
  StageEquation& own = equation_.of(member);
  const std::size_t lane = equation_.lane_of(member);
  equation_.among(accepted_);
  own.move_to(t);
  own.evaluate(Residual::responses, accepted_ + halves_.layout().start_of(member - lane),
               scratch_.data());
  const StencilProgram& program = own.residual().program(Residual::responses);
  return {program.figure(2 * side, lane), program.figure(2 * side + 1, lane)};
}

void NonlinearSystem::reset() {
  seen_ = seen_amounts_ = {};
  accepted_ = nullptr;
  matrix_.forget_noise();
  clear_faults();
  reload();
}

void NonlinearSystem::reload() {
  reloaded_ = true;
  equation_.forget();
}

void NonlinearSystem::accept(double t, double* v) {
  if (reloaded_) equation_.move_to(t);
  const auto extremes = halves_.extremes(v);
  PerMember<double> lows{};
  PerMember<double> scales{};
  for (std::size_t m = 0; m < members_.size(); ++m) {
    lows[m] = extremes[m].low;
    seen_[m] = seen_[m].with(extremes[m]);
    for (const End& end : members_[m].ends()) {
      if (end.kind != End::Kind::fixed) continue;
      const PerLane& values = equation_.of(m).evaluation_point().ends[end.side][0];
      const double value = end.scale * values[equation_.lane_of(m)];
      seen_[m] = seen_[m].with({value, value});
    }
    scales[m] = scale_of(seen_[m].low, seen_[m].high);
  }
  const bool is_first = accepted_ == nullptr;
  if (is_first) equation_.set_references(lows);
  equation_.set_scales(scales);
  for (LawCheck& check : checks_) check.note_scales();
  // Later states have been checked as the results of steps.
  if (const auto member = is_first ? find_fault(v) : std::nullopt)
    throw Breakdown(text(members_[*member].label(), obstacle(StepFailure(*member), t, v)), t);
  if (reloaded_ && amounts_ > 0) equation_.evaluate(Residual::amounts, v, v + amounts_);
  if (amounts_ > 0) {
    const auto amounts = halves_.extremes(v + amounts_);
    for (std::size_t m = 0; m < members_.size(); ++m)
      seen_amounts_[m] = seen_amounts_[m].with(amounts[m]);
  }
  accepted_ = v;
  reloaded_ = false;
}

void NonlinearSystem::clear_faults() {
  for (LawCheck& check : checks_) check.forget();
}

// Returns a member whose laws have an invalid value at the state `u`, if there is one.
std::optional<std::size_t> NonlinearSystem::find_fault(const double* u) {
  equation_.among(u);
  for (std::size_t f = 0; options_.checks_laws && f < checks_.size(); ++f) {
    if (const auto member = checks_[f].check(u + halves_.layout().start_of(f))) return f + *member;
  }
  return {};
}

void NonlinearSystem::check_step(const double* result) {
  if (const auto member = find_fault(result)) throw StepFailure(*member);
  if (!options_.checks_laws || !equation_.any(&Residual::has_poles)) return;
  equation_.evaluate(Residual::poles, result, scratch_.data(), accepted_);
  const auto crossings = scratch_.span();
  const auto crossed = std::ranges::find_if(crossings, [](double found) { return found != 0; });
  if (crossed != crossings.end())
    throw StepFailure(
        halves_.layout().owner(static_cast<std::size_t>(crossed - crossings.begin())));
}

std::string NonlinearSystem::obstacle(const StepFailure& failure, double t, const double* v) {
  const std::size_t lane = equation_.lane_of(failure.member);
  const std::size_t field = failure.member - lane;
  equation_.among(v);
  return checks_[field].explain(lane, t, v + halves_.layout().start_of(field), failure.slot);
}

}  // namespace thetastep::detail
