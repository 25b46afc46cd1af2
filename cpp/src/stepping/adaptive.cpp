#include "stepping/adaptive.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace thetastep::detail {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

bool has_embedded_error(const Method& method) {
  const Tableau* tableau = tableau_of(method);
  return tableau != nullptr && tableau->embedded;
}

// A function may jump where one step and its two halves weigh it alike, as backward Euler does in
// all the first half. A trapezoidal step sees a jump wherever those two do not.
bool doubling_can_miss_jumps(const Assembly& rod, const Method& method) {
  const auto* theta = std::get_if<Theta>(&method);
  return (theta == nullptr || theta->weight() != 0.5) && rod.traits().has_function;
}

Extremes extremes_of(const double* u, std::size_t size) {
  Extremes found;
  kernels().extremes(u, size, &found.low, &found.high);
  return found;
}

}  // namespace

AdaptiveIntegrator::AdaptiveIntegrator(Assembly& rod, double* state, const Method& method,
                                       const Tolerance& tolerance, ThreadPool& pool)
    : rod_(rod),
      state_(state),
      embedded_(has_embedded_error(method)),
      checks_by_trapezoid_(!embedded_ && doubling_can_miss_jumps(rod, method)),
      method_({&rod, 1}, method,
              {.step_lengths = (embedded_ ? 1U : 2U) + (checks_by_trapezoid_ ? 1U : 0U),
               .exact_jumps = true},
              pool),
      scale_(tolerance, extremes_of(state, rod.mesh().x().size()), rod.size()),
      u_(method_.layout().size()),
      trial_(u_.size()),
      error_(u_.size()),
      trapezoid_error_(checks_by_trapezoid_ ? u_.size() : 0) {
  method_.vectors().pack({&state_, 1}, u_);
}

void AdaptiveIntegrator::estimate(const Schedule& step) {
  if (embedded_) {
    method_.take(step, u_.data(), trial_.data());
    method_.embedded_error(u_.data(), trial_.data(), error_.data());
    return;
  }
  if (checks_by_trapezoid_) method_.take_theta(0.5, step, u_.data(), trapezoid_error_.data());
  method_.take(step, u_.data(), error_.data());
  method_.take(step.halved(), u_.data(), trial_.data());
  method_.vectors().subtract_from(trial_, error_);
  if (checks_by_trapezoid_) method_.vectors().subtract_from(trial_, trapezoid_error_);
}

Trial AdaptiveIntegrator::attempt(double from, double to, double dt) {
  try {
    estimate({from, to, dt, 1});
  } catch (const NegativePivot&) {
    return {infinity};
  }
  trial_extremes_ = extremes_of(trial_.data(), trial_.size());
  for (const End& end : rod_.ends()) {
    const double value = method_.stages().boundary_value(end.side);
    if (end.kind == End::Kind::fixed) trial_extremes_ = trial_extremes_.with({value, value});
  }
  trial_end_ = to;
  const Trial overflow{infinity, true, scale_.present() > 1e280};
  if (!std::isfinite(trial_extremes_.size())) return overflow;
  const auto [atol, rtol] = scale_.for_trial(trial_extremes_, to, dt);
  Trial trial{0};
  for (const Buffer<double>* estimate : {&error_, &trapezoid_error_}) {
    const double error = method_.layout().kernels().largest_ratio(estimate->data(), trial_.data(),
                                                                  estimate->size(), atol, rtol);
    if (!std::isfinite(error)) return overflow;
    trial.error = std::max(trial.error, error);
  }
  return trial;
}

void AdaptiveIntegrator::accept() {
  scale_.accept(trial_extremes_, trial_end_);
  if (embedded_) {
    std::swap(u_, trial_);
  } else {
    // Extrapolating from the two results gains an order, which makes the error of the whole run
    // follow the tolerance. Their difference is smoothed first, or stiff modes would grow.
    method_.stages().smooth(error_.data());
    const double share = 1 / (std::ldexp(1.0, method_.order()) - 1);
    method_.vectors().combine(std::array<const double*, 2>{trial_.data(), error_.data()},
                              std::array{1.0, share}, u_.data());
    method_.count_steps(1);
  }
  method_.stages().pass_jumps(u_.data());
}

}  // namespace thetastep::detail
