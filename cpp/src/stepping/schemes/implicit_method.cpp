#include "stepping/schemes/implicit_method.hpp"

#include <algorithm>
#include <cmath>

#include "stepping/stages/linear_stage_solver.hpp"
#include "stepping/stages/newton_stage_solver.hpp"
#include "support/failures.hpp"

namespace thetastep::detail {
namespace {

// The weights of the stages before stage i that reproduce as many terms of its Taylor series as
// they can: in c, c^2, the method's own third-order term, and that of a stiff problem.
StageWeights guess_weights(const Tableau& tableau, std::size_t i) {
  std::array<StageWeights, most_stages> terms{};
  for (std::size_t j = 0; j <= i; ++j) {
    const double c = tableau.c[j];
    for (std::size_t k = 0; k <= j; ++k)
      terms[3][j] += tableau.a[j][k] * tableau.c[k] * tableau.c[k];
    terms[0][j] = 1;
    terms[1][j] = c;
    terms[2][j] = c * c;
    terms[4][j] = c * c * c;
  }
  for (std::size_t p = 0; p < i; ++p) {  // Gauss and Jordan; column i is the right-hand side
    for (std::size_t row = 0; row < i; ++row) {
      const double factor = row == p ? 0 : terms[row][p] / terms[p][p];
      for (std::size_t j = 0; j <= i; ++j) terms[row][j] -= factor * terms[p][j];
    }
  }
  StageWeights weights{1};
  for (std::size_t j = 1; j < i; ++j) weights[j] = terms[j][i] / terms[j][j];
  return weights;
}

}  // namespace

ImplicitMethod::ImplicitMethod(std::span<AssembledProblem> members, const Method& method,
                               const Use& use, ThreadPool& pool)
    : members_(members),
      layout_(members[0].size(), members.size(), use.side_by_side),
      vectors_(layout_,
               members[0].solver_needs().newton
                   ? NewtonStageSolver::length(layout_, members, use.any_method)
                   : layout_.size(),
               members, pool),
      tableau_(tableau_of(method)),
      weight_(tableau_ != nullptr ? 0.5 : implicit_weight(method)),
      times_(most_samples) {
  for (const DiscreteProblem& problem : members) {
    if (problem.solver_needs().initialisation) settled_.resize(vectors_.length());
    breakpoints_ |= !problem.operator_breakpoints().empty() ||
                    !problem.source_breakpoints().empty() ||
                    problem.time_dependence().has_black_box;
    problem.for_each_signal([&](const NamedSignal& signal) {
      breakpoints_ |= signal.varies() && !signal.breakpoints()->empty();
    });
  }
  const StageSolver::Needs needs{weight_, use.step_lengths + (settled_.empty() ? 0 : 1),
                                 use.tolerance, use.checks_laws, use.any_method};
  if (members[0].solver_needs().newton) {
    stages_ = std::make_unique<NewtonStageSolver>(layout_, members, needs, pool);
  } else {
    stages_ = std::make_unique<LinearStageSolver>(vectors_, members, needs, pool);
  }
  if (tableau_ == nullptr) {
    damped_steps_ = damping_ = std::get<Theta>(method).damping_steps();
    return;
  }
  for (std::size_t i = 0; i + 2 < tableau_->stages; ++i) inner_[i].resize(vectors_.length());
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
    guesses_[i] = guess_weights(*tableau_, i);
  }
  error_weights_[0] = 0;
}

int ImplicitMethod::order() const {
  if (tableau_ != nullptr) return tableau_->order;
  return weight_ == 0.5 && damped_steps_ == 0 ? 2 : 1;
}

std::int64_t ImplicitMethod::chunk() const {
  const std::size_t solves = tableau_ != nullptr ? tableau_->stages - 1 : 1;
  const double nanoseconds = members_[0].solver_needs().newton ? 500
                             : members_[0].fields_vary()       ? 50
                                                               : 1.5;
  const double steps =
      60e6 / (nanoseconds * static_cast<double>(solves * layout_.fields() * layout_.size()));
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
    stages_->sample({times, weights});
    stages_->take({.weight = weight, .h = part.dt, .from = 0, .to = 1}, in, out, part.size());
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
  stages_->sample({times, std::span(tableau_->a[solves]).first(solves + 1)});
  const double h = tableau_->gamma() * steps.dt;
  for (std::size_t k = 0; k < steps.size(); ++k, in = out) {
    const std::size_t from = k * solves;
    std::array<const double*, most_stages> done{in, inner_[0].data()};
    stages_->take({.weight = 0.5, .h = 2 * h, .from = from, .to = from + 1, .ends_step = false}, in,
                  inner_[0].data(), 1);
    for (std::size_t i = 2; i <= solves; ++i) {
      double* const stage = i == solves ? out : inner_[i - 1].data();
      stages_->take_later({.weight = 1,
                           .h = h,
                           .from = from,
                           .to = from + i,
                           .ends_step = i == solves,
                           .origin = std::span(starts_[i]).first(i),
                           .guess = std::span(guesses_[i]).first(i)},
                          done, stage);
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

// Where Newton's iteration fails, those nodes are let relax there, in steps that grow to an
// instant.
void ImplicitMethod::take_instant(double t, double* u) {
  auto failures_left = 300 + 100 * static_cast<std::int64_t>(members_[0].size());
  for (double length = instant;;) {
    try {
      take_theta(1, {t, t, length, 1}, u, settled_.data());
    } catch (const StepFailure& failure) {
      length = length == instant ? no_capacity : length / 4;
      if (members_[0].solver_needs().newton && --failures_left > 0 && length > 1e-40 * no_capacity)
        continue;
      throw Breakdown(text(members_[failure.member].label(), "No values were found at t=", brief(t),
                           " for the nodes whose capacity is 0. Give them a small capacity, or a "
                           "better guess in initial. ",
                           stages_->obstacle(failure.member, t, u)),
                      t);
    }
    std::ranges::copy(settled_.span(), u);
    if (length == instant) return;
    length = std::min(3 * length, instant);
    poll();
  }
}

void ImplicitMethod::settle(double t, double* u, bool only_after_jumps) {
  if (members_[0].solver_needs().coupled) stages_->pin(t, u);
  if (settled_.empty()) return;
  if (breakpoints_ || !only_after_jumps) take_instant(t, u);
  // What nothing holds has been driven by its source over a capacity of next to nothing.
  constexpr double runaway = 1e40;
  const auto extremes = vectors_.extremes(u);
  for (std::size_t m = 0; m < members_.size(); ++m) {
    if (extremes[m].size() < runaway || !members_[m].solver_needs().initialisation) continue;
    throw Breakdown(
        text(members_[m].label(), "By t=", brief(t), ", u has run away to ",
             brief(extremes[m].size()),
             ": where capacity is 0, nothing holds it to one value. Give a capacity, or "
             "keep a diffusion that reaches a Dirichlet or Robin end."),
        t);
  }
}

void ImplicitMethod::take_with_error(const Schedule& step, const double* in, double* out,
                                     double* error) {
  if (stages_->own_power() > 0) return stages_->take_own(step, in, out, error);
  take(step, in, out);
  std::array<const double*, most_stages> stages{in};
  for (std::size_t i = 0; i < inner_.size(); ++i) stages[i + 1] = inner_[i].data();
  stages.back() = out;
  vectors_.combine(stages, error_weights_, error, /*relative=*/true);
  stages_->to_unknowns(error, /*from_amounts=*/true);
}

}  // namespace thetastep::detail
