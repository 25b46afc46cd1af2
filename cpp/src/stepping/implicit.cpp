#include "stepping/implicit.hpp"

#include <cmath>

namespace thetastep::detail {

ImplicitIntegrator::ImplicitIntegrator(std::span<Assembly> members, const Method& method,
                                       bool side_by_side, ThreadPool& pool)
    : members_(members),
      method_(members, method, {.side_by_side = side_by_side}, pool),
      u_(method_.layout().size()) {}

void ImplicitIntegrator::load(std::span<double* const> states) {
  states_ = states;
  method_.stages().forget();
  method_.vectors().pack(states, u_);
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

void ImplicitIntegrator::advance(const Schedule& steps, std::span<double> ringing_sizes) {
  try {
    take(steps, ringing_sizes);
  } catch (const NegativePivot& pivot) {
    throw Breakdown(text(members_[pivot.member].label(), "A step of ", brief(steps.dt),
                         " from t=", brief(steps.time(0)),
                         " on is too long: the solution can grow by itself "
                         "(through a negative decay or a converging flow) faster than such a step "
                         "can follow. Use a smaller dt, or leave dt out."),
                    steps.time(0));
  }
  if (std::isfinite(method_.layout().kernels().largest(u_.data(), u_.size()))) return;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    if (!std::isfinite(method_.vectors().largest(u_, m)))
      throw_overflow(members_[m], steps.time(0), steps.time(steps.size()));
  }
}

}  // namespace thetastep::detail
