#include "stepping/integrators/implicit_integrator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace thetastep::detail {

ImplicitIntegrator::ImplicitIntegrator(std::span<AssembledProblem> members, const Method& method,
                                       const ImplicitMethod::Use& use, ThreadPool& pool)
    : members_(members),
      method_(members, method, use, pool),
      u_(method_.vectors().length()),
      trial_(members[0].solver_needs().newton ? u_.size() : 0) {}

void ImplicitIntegrator::load(std::span<double* const> states) {
  states_ = states;
  from_outside_ = true;
  method_.stages().forget();
  method_.vectors().pack(states, u_);
}

void ImplicitIntegrator::settle(double t) {
  method_.stages().arrive(t, u_.data());
  method_.settle(t, u_.data());
}

void ImplicitIntegrator::take(Schedule steps, std::span<double> ringing_sizes) {
  if (method_.damped_steps() > 0) {
    const Schedule damped = steps.take(method_.damped_steps());
    method_.take(damped, u_.data(), u_.data());
    method_.count_steps(damped.last - damped.first);
  }
  if (steps.size() == 0) return;
  const std::int64_t measured = ringing_sizes.empty() ? 0 : 1;
  method_.take(steps.take(steps.last - steps.first - measured), u_.data(), u_.data());
  if (measured > 0) ringing_.take_and_measure(method_, steps, u_, ringing_sizes);
}

std::optional<StepFailure> ImplicitIntegrator::try_step(const Schedule& step,
                                                        std::span<double> ringing_sizes) {
  method_.stages().arrive(step.time(0), u_.data());
  try {
    if (ringing_sizes.empty() || method_.damped_steps() > 0) {
      method_.take(step, u_.data(), trial_.data());
      std::swap(u_, trial_);
    } else {
      ringing_.take_and_measure(method_, step, u_, ringing_sizes);
    }
  } catch (const StepFailure& failure) {
    return failure;
  }
  return {};
}

void ImplicitIntegrator::take_in_parts(double from, double to) {
  // A front may advance by only a node in each part.
  auto failures_left = 1000 + 100 * static_cast<std::int64_t>(members_[0].size());
  const double least = 1e-30 * (to - from);
  double length = (to - from) / 2;
  for (int successes = 0; from < to;) {
    poll();
    const double end = from + 1.5 * length < to ? from + length
                       : from + length < to     ? (from + to) / 2
                                                : to;
    const auto failure = try_step({from, end, end - from, 1}, {});
    if (!failure) {
      from = end;
      if (++successes % 2 == 0) length *= 2;
      continue;
    }
    successes = 0;
    length = (end - from) / 2;
    if (length < std::max(least, time_rounding(from, 0)) || --failures_left < 0) {
      throw Breakdown(text(members_[failure->member].label(),
                           method_.stages().obstacle(failure->member, from, u_.data())),
                      from);
    }
  }
}

void ImplicitIntegrator::advance(const Schedule& steps, std::span<double> ringing_sizes) {
  if (members_[0].solver_needs().newton) {
    // A linear step does not read the nodes without capacity.
    if (std::exchange(from_outside_, false) && method_.has_algebraic()) settle(steps.time(0));
    for (Schedule rest = steps; rest.size() > 0; method_.count_steps(1)) {
      const Schedule step = rest.take(1);
      if (try_step(step, rest.size() == 0 ? ringing_sizes : std::span<double>()))
        take_in_parts(step.time(0), step.time(1));
      if (!method_.has_algebraic()) continue;
      method_.stages().arrive(step.time(1), u_.data());
      method_.settle(step.time(1), u_.data(), /*only_after_jumps=*/true);
    }
    return;
  }
  try {
    take(steps, ringing_sizes);
  } catch (const StepFailure& failure) {
    throw Breakdown(text(members_[failure.member].label(), "A step of ", brief(steps.dt),
                         " from t=", brief(steps.time(0)),
                         " on is too long: the solution can grow by itself "
                         "(through a negative decay or a converging flow) faster than such a step "
                         "can follow. Use a smaller dt, or leave dt out."),
                    steps.time(0));
  }
  if (method_.vectors().is_finite_solution(u_))
    return method_.settle(steps.time(steps.size()), u_.data(), !method_.leaves_algebraic_off());
  for (std::size_t m = 0; m < members_.size(); ++m) {
    if (!std::isfinite(method_.vectors().largest(u_, m)))
      throw_overflow(members_[m].label(), steps.time(0), steps.time(steps.size()));
  }
}

}  // namespace thetastep::detail
