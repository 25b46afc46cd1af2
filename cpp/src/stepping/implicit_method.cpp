#include "stepping/implicit_method.hpp"

#include <algorithm>
#include <cmath>

namespace thetastep::detail {

ImplicitMethod::ImplicitMethod(std::span<Assembly> members, const Method& method, const Use& use,
                               ThreadPool& pool)
    : members_(members),
      layout_(members[0].size(), members.size(), use.side_by_side),
      vectors_(layout_, members, pool),
      tableau_(tableau_of(method)),
      weight_(tableau_ != nullptr ? 0.5 : implicit_weight(method)),
      stages_(
          layout_, members,
          {.least_weight = weight_, .matrices = use.step_lengths, .exact_jumps = use.exact_jumps},
          pool),
      times_(most_samples) {
  if (tableau_ == nullptr) {
    damped_steps_ = damping_ = std::get<Theta>(method).damping_steps();
    return;
  }
  for (std::size_t i = 0; i + 2 < tableau_->stages; ++i) inner_[i].resize(layout_.size());
  // Stage j is its start plus gamma times its slope, which gives each slope as a sum of stages.
  // slopes[1] stands for the first two together.
  std::array<StageWeights, most_stages> slopes{};
  for (std::size_t i = 1; i < tableau_->stages; ++i) {
    starts_[i][0] = 1;
    for (std::size_t k = 0; k <= i; ++k) {
      for (std::size_t j = 1; j < i; ++j) starts_[i][k] += tableau_->a[i][j] * slopes[j][k];
      slopes[i][k] = ((k == i ? 1 : 0) - starts_[i][k]) / tableau_->gamma();
      error_weights_[k] += tableau_->error[i] * slopes[i][k];
    }
    starts_[i][0] = 1;
  }
  error_weights_[0] = 0;
}

int ImplicitMethod::order() const {
  if (tableau_ != nullptr) return tableau_->order;
  return weight_ == 0.5 && damped_steps_ == 0 ? 2 : 1;
}

std::int64_t ImplicitMethod::chunk() const {
  const std::size_t solves = tableau_ != nullptr ? tableau_->stages - 1 : 1;
  const double nanoseconds = members_[0].traits().fields_vary() ? 50 : 1.5;
  const double steps = 60e6 / (nanoseconds * static_cast<double>(solves * layout_.size()));
  const std::size_t sampled_steps = (most_samples - 1) / solves;
  return static_cast<std::int64_t>(std::clamp(steps, 1.0, static_cast<double>(sampled_steps)));
}

void ImplicitMethod::take_theta(double weight, const Schedule& steps, const double* in,
                                double* out) {
  for (Schedule rest = steps; rest.size() > 0; in = out) {
    const Schedule part = rest.take(in == out ? most_samples - 1 : 1);
    const auto times = times_.span().first(part.size() + 1);
    for (std::size_t k = 0; k < times.size(); ++k) times[k] = part.time(k);
    const std::array weights{1 - weight, weight};
    stages_.sample({times, weights});
    stages_.take({.weight = weight, .h = part.dt, .from = 0, .to = 1}, in, out, part.size());
  }
}

void ImplicitMethod::take_runge_kutta(const Schedule& steps, const double* in, double* out) {
  const std::size_t solves = tableau_->stages - 1;
  const auto times = times_.span().first(steps.size() * solves + 1);
  times[0] = steps.time(0);
  for (std::size_t k = 0; k < steps.size(); ++k) {
    for (std::size_t i = 1; i <= solves; ++i) {
      times[k * solves + i] = std::lerp(steps.time(k), steps.time(k + 1), tableau_->c[i]);
    }
  }
  stages_.sample({times, std::span(tableau_->a[solves]).first(solves + 1)});
  const double h = tableau_->gamma() * steps.dt;
  for (std::size_t k = 0; k < steps.size(); ++k, in = out) {
    const std::size_t from = k * solves;
    std::array<const double*, most_stages> done{in, inner_[0].data()};
    stages_.take({.weight = 0.5, .h = 2 * h, .from = from, .to = from + 1}, in, inner_[0].data());
    for (std::size_t i = 2; i <= solves; ++i) {
      double* const stage = i == solves ? out : inner_[i - 1].data();
      const auto origin = std::span(starts_[i]).first(i);
      vectors_.combine(done, origin, stage, /*relative=*/true);
      stages_.take({.weight = 1, .h = h, .from = from, .to = from + i, .origin = origin}, stage,
                   stage);
      done[i] = stage;
    }
  }
}

void ImplicitMethod::take(const Schedule& steps, const double* in, double* out) {
  if (tableau_ != nullptr) {
    take_runge_kutta(steps, in, out);
  } else if (damped_steps_ > 0) {
    take_theta(1, steps.halved(), in, out);
  } else {
    take_theta(weight_, steps, in, out);
  }
}

void ImplicitMethod::embedded_error(const double* in, const double* out, double* error) const {
  std::array<const double*, most_stages> stages{in};
  for (std::size_t i = 0; i < inner_.size(); ++i) stages[i + 1] = inner_[i].data();
  stages.back() = out;
  vectors_.combine(stages, error_weights_, error, /*relative=*/true);
}

}  // namespace thetastep::detail
