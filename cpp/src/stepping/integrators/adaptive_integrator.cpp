#include "stepping/integrators/adaptive_integrator.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>

#include "stability/limits.hpp"
#include "stepping/nonlinear/error_estimates.hpp"
#include "support/flush_to_zero.hpp"

namespace thetastep::detail {

AdaptiveIntegrator::AdaptiveIntegrator(std::span<AssembledProblem> members,
                                       std::span<double* const> states, bool side_by_side,
                                       const Method& method, const Tolerance& tolerance,
                                       ThreadPool& pool)
    : states_(states),
      estimation_(members, method),
      system_(members,
              {.side_by_side = side_by_side,
               .policy = BreakpointPolicy::land,
               .linear = {.least_weight = least_weight(estimation_.method),
                          .matrices = estimation_.matrices() +
                                      (ConsistentInitialiser::solves(members) ? 1U : 0U),
                          .lasting = false},
               .nonlinear = {.accuracy = NewtonAccuracy::for_adaptive_steps(tolerance),
                             .advances_amounts = any_has(members, &SolverNeeds::stored) &&
                                                 !estimation_.may_use_rodas5p,
                             .checks_laws = true}},
              pool),
      scheme_(make_adaptive_scheme(system_, estimation_)),
      initialiser_(system_),
      u_(system_.vectors().length()),
      trial_(u_.size()),
      error_(u_.size()),
      norm_(system_, tolerance, load()) {
  if (system_.nonlinear() == nullptr || !system_.nonlinear()->equation().any(&Residual::can_miss))
    return;
  missed_.resize(u_.size());
  missed_.fill(0);
}

// Packs the states, and returns their extremes with the values at the ends included.
PerMember<Extremes> AdaptiveIntegrator::load() {
  system_.vectors().pack(states_, u_);
  PerMember<Extremes> found = system_.vectors().extremes(u_.data());
  for (std::size_t m = 0; m < states_.size(); ++m) {
    const DiscreteProblem& member = system_.members()[m];
    const auto [low, high] = std::minmax(
        {states_[m][0], states_[m][member.mesh().vertices() - 1] * member.ends()[1].scale});
    found[m] = found[m].with({low, high});
  }
  return found;
}

double AdaptiveIntegrator::begin(double t) {
  system_.solver().accept(t, u_.data());
  // The first matrix of coupled fields must be that of an instant; see NewtonMatrix::renew().
  if (system_.members()[0].solver_needs().coupled) initialiser_.initialise(t, u_.data());
  if (NonlinearSystem* nonlinear = system_.nonlinear()) return time_scale(*nonlinear, u_.data());
  // Rough data changes in the time of a single cell.
  double fastest = 0;
  for (const AssembledProblem& member : system_.members())
    fastest = std::max(fastest, fastest_rate(member));
  return 1 / fastest;
}

void AdaptiveIntegrator::pass_stop(double t) {
  norm_.restart();
  initialiser_.follow_jumps(t, u_.data());
}

bool AdaptiveIntegrator::find_missed(const double* from, const double* to, double dt) {
  return !missed_.empty() && find_missed_source(*system_.nonlinear(), from, to, dt, missed_.data());
}

void AdaptiveIntegrator::try_step(const Schedule& step) {
  scheme_->step(step, u_.data(), trial_.data(), error_.data());
  if (find_missed(u_.data(), trial_.data(), step.dt))
    system_.vectors().keep_larger(missed_.data(), error_.data());
}

// The error of a bundle gathers those of its steps, each as far as it lasts to the end.
void AdaptiveIntegrator::try_bundle(Schedule steps) {
  between_.resize(u_.size());
  step_error_.resize(u_.size());
  // The estimates are summed, unless they have so much in reserve that their mean is enough.
  const std::array shares{1.0,
                          scheme_->overstates_error() ? 1 / static_cast<double>(steps.count) : 1};
  const auto add = [&](const Buffer<double>& error) {
    system_.vectors().combine(std::array<const double*, 2>{error_.data(), error.data()}, shares,
                              error_.data());
  };
  // A solve is backward Euler over at most a quarter of a step, so four of them damp the error by
  // no more than a whole step does.
  constexpr std::size_t solves_a_step = 4;
  error_.fill(0);
  const FlushToZero flush(system_.nonlinear() == nullptr &&
                          !any_has(system_.members(), &TimeDependence::has_black_box));
  const double* in = u_.data();
  while (steps.size() > 0) {
    const Schedule step = steps.take(1);
    double* const out = (steps.size() % 2 == 0 ? trial_ : between_).data();
    scheme_->step({step.time(0), step.time(1), step.dt, 1}, in, out, step_error_.data());
    if (step.first > 0) system_.solver().resolvent({.repeats = solves_a_step}, error_.data());
    add(step_error_);
    if (find_missed(in, out, step.dt)) add(missed_);
    in = out;
  }
}

Trial AdaptiveIntegrator::attempt(const Schedule& steps, double output) {
  tried_ = steps;
  try {
    steps.count > 1 ? try_bundle(steps) : try_step(steps);
  } catch (const StepFailure& failure) {
    return {infinity, failure};
  }
  return norm_.measure(steps, u_.data(), trial_.data(), error_.data(), output);
}

TrialStep AdaptiveIntegrator::trial_step() const {
  TrialStep step{system_.layout(), tried_.start, u_.data(), trial_.data(), {}};
  for (std::size_t m = 0; m < states_.size(); ++m) step.seen[m] = norm_.range_with_trial(m);
  return step;
}

void AdaptiveIntegrator::accept() {
  norm_.accept();
  scheme_->accept(trial_, u_);
  scheme_->set_steps_taken(steps_taken_ += tried_.count);
  system_.solver().accept(tried_.end, u_.data());
  if (!keeps_algebraic_error(estimation_.method)) return;
  // A nonlinear step reads the algebraic unknowns, and leaves them consistent if it found them so.
  system_.nonlinear() != nullptr ? initialiser_.follow_jumps(tried_.end, u_.data())
                                 : initialiser_.initialise(tried_.end, u_.data());
}

void AdaptiveIntegrator::reject() {
  norm_.reject();
  scheme_->reject();
  system_.solver().reject();
}

double AdaptiveIntegrator::distance_moved() {
  double distance = infinity;
  if (mark_.empty()) {
    mark_.resize(u_.size());
  } else {
    system_.vectors().subtract_from(u_.data(), mark_.data());
    distance = system_.vectors().worst(mark_.data(), u_.data(), norm_.weights()).ratio;
  }
  std::ranges::copy(u_.span(), mark_.data());
  return distance;
}

}  // namespace thetastep::detail
