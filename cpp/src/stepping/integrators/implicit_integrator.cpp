#include "stepping/integrators/implicit_integrator.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>

#include "stepping/integrators/ringing_filter.hpp"
#include "support/interrupt.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {

ImplicitIntegrator::ImplicitIntegrator(std::span<AssembledProblem> members, const Method& method,
                                       bool side_by_side, bool checks_laws, ThreadPool& pool)
    : members_(members),
      method_(method),
      system_(members,
              {.side_by_side = side_by_side,
               .policy = BreakpointPolicy::average,
               .linear = {.least_weight = least_weight(method),
                          .matrices = ConsistentInitialiser::solves(members) ? 2U : 1U,
                          .lasting = true},
               .nonlinear = {.accuracy = NewtonAccuracy::for_fixed_steps(),
                             .advances_amounts = any_has(members, &SolverNeeds::stored),
                             .checks_laws = checks_laws}},
              pool),
      scheme_(make_fixed_scheme(system_, method)),
      initialiser_(system_),
      u_(system_.vectors().length()),
      other_(system_.nonlinear() != nullptr ? u_.size() : 0) {}

void ImplicitIntegrator::load(std::span<double* const> states) {
  const bool can_go_on = system_.nonlinear() != nullptr && !states_.empty();
  states_ = states;
  just_loaded_ = true;
  if (can_go_on) std::swap(u_, other_);
  system_.vectors().pack(states, u_);
  if (can_go_on && system_.vectors().have_same_unknowns(u_.data(), other_.data())) {
    system_.solver().reload();
  } else {
    system_.solver().reset();
  }
}

std::int64_t ImplicitIntegrator::chunk() const {
  // The cost of a solve for one node, in nanoseconds, errs high where functions may be called.
  constexpr double nonlinear_cost = 500;
  constexpr double varying_cost = 50;
  constexpr double constant_cost = 1.5;
  constexpr double chunk_cost = 60e6;
  const Tableau* const tableau = tableau_of(method_);
  const std::size_t solves = tableau != nullptr ? tableau->stages - 1 : 1;
  const double cost = system_.nonlinear() != nullptr ? nonlinear_cost
                      : members_[0].fields_vary()    ? varying_cost
                                                     : constant_cost;
  const double steps =
      chunk_cost /
      (cost * static_cast<double>(solves * system_.layout().fields() * system_.layout().size()));
  const std::size_t sampled_steps = (most_samples - 1) / solves;
  return static_cast<std::int64_t>(std::clamp(steps, 1.0, static_cast<double>(sampled_steps)));
}

void ImplicitIntegrator::initialise(double t) {
  system_.solver().accept(t, u_.data());
  initialiser_.initialise(t, u_.data());
}

void ImplicitIntegrator::advance(const Schedule& steps, std::span<double> ringing_sizes) {
  if (system_.nonlinear() != nullptr) return advance_nonlinear(steps, ringing_sizes);
  try {
    advance_linear(steps, ringing_sizes);
  } catch (const StepFailure& failure) {
    throw Breakdown(text(members_[failure.member].label(), "A step of ", brief(steps.dt),
                         " from t=", brief(steps.time(0)),
                         " on is too long: the solution can grow by itself "
                         "(through a negative decay or a converging flow) faster than such a step "
                         "can follow. Use a smaller dt, or leave dt out."),
                    steps.time(0));
  }
  const double end = steps.time(steps.size());
  if (system_.vectors().is_finite_solution(u_)) {
    // A linear step does not read the algebraic unknowns, so only the last result needs them.
    return keeps_algebraic_error(method_) ? initialiser_.initialise(end, u_.data())
                                          : initialiser_.follow_jumps(end, u_.data());
  }
  for (std::size_t m = 0; m < members_.size(); ++m) {
    if (!std::isfinite(system_.vectors().largest(u_, m)))
      throw_overflow(members_[m].label(), steps.time(0), end);
  }
}

void ImplicitIntegrator::advance_linear(const Schedule& steps, std::span<double> ringing_sizes) {
  for (Schedule rest = steps; rest.size() > 0;) {
    const std::int64_t startup = scheme_->set_steps_taken(steps_taken_);
    const bool measures = startup == 0 && !ringing_sizes.empty();
    const Schedule batch =
        rest.take(startup > 0 ? startup : rest.last - rest.first - (measures ? 1 : 0));
    scheme_->step(batch, u_.data(), u_.data(), nullptr);
    if (measures) take_one(rest.take(1), ringing_sizes);
    steps_taken_ += rest.first - batch.first;
  }
}

// Leaves the state as it was if the step fails.
void ImplicitIntegrator::take_one(const Schedule& step, std::span<double> ringing_sizes) {
  other_.resize(u_.size());
  scheme_->step(step, u_.data(), other_.data(), nullptr);
  std::swap(u_, other_);
  if (!ringing_sizes.empty())
    measure_ringing(system_, implicit_weight(method_), u_, other_, ringing_sizes);
}

void ImplicitIntegrator::advance_nonlinear(const Schedule& steps, std::span<double> ringing_sizes) {
  const bool has_algebraic = any_has(members_, &SolverNeeds::algebraic);
  if (std::exchange(just_loaded_, false) && has_algebraic) initialise(steps.time(0));
  for (Schedule rest = steps; rest.size() > 0; ++steps_taken_) {
    const Schedule step = rest.take(1);
    const bool measures = scheme_->set_steps_taken(steps_taken_) == 0 && rest.size() == 0;
    if (try_step(step, measures ? ringing_sizes : std::span<double>()))
      take_in_parts(step.time(0), step.time(1));
    if (!has_algebraic) continue;
    system_.solver().accept(step.time(1), u_.data());
    initialiser_.follow_jumps(step.time(1), u_.data());
  }
}

std::optional<StepFailure> ImplicitIntegrator::try_step(const Schedule& step,
                                                        std::span<double> ringing_sizes) {
  system_.solver().accept(step.time(0), u_.data());
  try {
    take_one(step, ringing_sizes);
  } catch (const StepFailure& failure) {
    system_.solver().reject();
    return failure;
  }
  return {};
}

// Takes a step that has failed in shorter parts, which are halved after a failure and doubled after
// two successes.
void ImplicitIntegrator::take_in_parts(double from, double to) {
  // A front may advance by only one node in each part, so the budget grows with the nodes.
  constexpr std::int64_t least_failures = 1000;
  constexpr std::int64_t failures_a_node = 100;
  constexpr double least_share = 1e-30;  // Near t = 0, rounding sets no limit to the halving.
  // A remainder of between one and this many parts is split in two, so as to leave no sliver.
  constexpr double sliver = 1.5;
  auto failures_left =
      least_failures + failures_a_node * static_cast<std::int64_t>(members_[0].size());
  const double least = least_share * (to - from);
  double length = (to - from) / 2;
  for (int successes = 0; from < to;) {
    poll();
    const double end = from + sliver * length < to ? from + length
                       : from + length < to        ? (from + to) / 2
                                                   : to;
    const auto failure = try_step({from, end, end - from, 1}, {});
    if (!failure) {
      from = end;
      if (++successes % 2 == 0) length *= 2;
      continue;
    }
    successes = 0;
    length = (end - from) / 2;
    if (length < std::max(least, time_rounding(from, 0)) || --failures_left < 0)
      throw Breakdown(
          text(members_[failure->member].label(), system_.obstacle(*failure, from, u_.data())),
          from);
  }
}

}  // namespace thetastep::detail
