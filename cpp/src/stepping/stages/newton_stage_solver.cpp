#include "stepping/stages/newton_stage_solver.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>

#include "support/flush_to_zero.hpp"

namespace thetastep::detail {

NewtonStageSolver::NewtonStageSolver(const Layout& layout, std::span<AssembledProblem> members,
                                     StepInputs& inputs, const NonlinearSystem::Options& options,
                                     ThreadPool& pool)
    : system_(layout, members, inputs, options, pool), base_(halves_.length()) {
  if (options.accuracy.has_error_estimate) {
    const bool may_jump = equation_.any(&Residual::has_rough_rates);
    for (Defect* defect : {&accepted_defect_, &trial_defect_})
      defect->rates.resize(may_jump ? halves_.length() : 0);
    return;
  }
  // Fixed steps may be those of a Stepper, which must not allocate once it has been made.
  newton();
  if (equation_.any(&Residual::has_poles)) equation_.prepare(Residual::poles);
  if (!layout.side_by_side()) matrix_.make_room();
}

Newton& NewtonStageSolver::newton() {
  if (!newton_)
    newton_ = std::make_unique<Newton>(equation_, matrix_, halves_, system_.options().accuracy,
                                       system_.seen(), system_.seen_amounts());

  return *newton_;
}

Stats NewtonStageSolver::stats() const {
  return {.factorizations = matrix_.factorizations(),
          .iterations = system_.iterations() + (newton_ ? newton_->iterations() : 0)};
}

void NewtonStageSolver::reset() {
  system_.reset();
  if (newton_) newton_->reset();
  accepted_defect_.known = trial_defect_.known = false;
}

void NewtonStageSolver::accept(double t, double* v) {
  std::swap(accepted_defect_, trial_defect_);
  trial_defect_.known = false;
  system_.accept(t, v);
}

void NewtonStageSolver::solve(const Stage& stage, std::span<const double* const> earlier,
                              double* out, std::size_t repeats) {
  // The mode is set once for all the repeats, because each change of mode stalls the processor.
  const FlushToZero flush(!equation_.calls_out());
  if (!stage.origin.empty()) return solve_later(stage, earlier, out);
  Stage next = stage;
  for (std::size_t k = 0; k < repeats; ++k, ++next.from, ++next.to)
    solve_first(next, earlier[0], out);
}

// Solves a stage that starts from the state `in`, which is also the first guess.
void NewtonStageSolver::solve_first(const Stage& stage, const double* in, double* out) {
  double* const rates = newton().rates();
  const bool has_start = stage.weight < 1;
  if (has_start) {
    equation_.move_to(stage.from, /*starts=*/true);
    equation_.evaluate(Residual::rates, in, rates);
    if (const Defect& defect = trial_defect_.known ? trial_defect_ : accepted_defect_; defect.known)
      halves_.combine(std::array<const double*, 2>{rates, defect.rates.data()},
                      std::array{1.0, 1.0}, rates);
  }
  const std::array weights{1.0, (1 - stage.weight) * stage.h};
  halves_.combine(std::array<const double*, 2>{in + amounts_, rates},
                  std::span(weights).first(has_start ? 2 : 1), base_.data());
  if (in != out) std::copy_n(in, halves_.length(), out);
  iterate(stage, /*starts_step=*/true,
          has_start && equation_.autonomous() && trial_defect_.rates.empty(), out);
}

// Solves a later stage of a Runge-Kutta method, which starts from a sum of the earlier stages.
void NewtonStageSolver::solve_later(const Stage& stage, std::span<const double* const> earlier,
                                    double* out) {
  std::array<const double*, most_stages> amounts{};
  for (std::size_t k = 0; k < stage.origin.size(); ++k) amounts[k] = earlier[k] + amounts_;
  halves_.combine(amounts, stage.origin, base_.data(), /*relative=*/true);
  halves_.combine(earlier, stage.guess, out, /*relative=*/true);
  iterate(stage, /*starts_step=*/false, /*has_rates=*/false, out);
}

// Solves S(u) - w h R(u) = base, from the guess in `out`.
void NewtonStageSolver::iterate(const Stage& stage, bool starts_step, bool has_rates, double* out) {
  last_ = stage;
  last_result_ = out;
  system_.clear_faults();
  equation_.move_to(stage.to, /*starts=*/false);
  const double tau = stage.weight * stage.h;
  if (tau != 0 || amounts_ > 0) {
    newton().solve({base_.data(), tau, starts_step, stage.ends_step, has_rates}, out);
  } else {
    std::ranges::copy(base_.span(), out);
    PerMember<ErrorWeights> plain{};
    plain.fill({1, 0});
    const auto [size, member] = halves_.worst(out, out, plain);
    if (!std::isfinite(size)) throw StepFailure(member);
  }
  if (!stage.ends_step) return;
  if (!trial_defect_.rates.empty() && tau > instant) find_defect(tau, out);
  system_.check_step(out);
}

// Records the defect (S(u) - base) / tau - R(u) of the stage that has just been solved.
void NewtonStageSolver::find_defect(double tau, const double* out) {
  double* const rates = system_.scratch();
  equation_.evaluate(Residual::rates, out, rates);
  halves_.combine(std::array<const double*, 3>{out + amounts_, base_.data(), rates},
                  std::array{1.0, -1.0, -tau}, trial_defect_.rates.data());
  for (double& defect : trial_defect_.rates.span()) defect /= tau;
  halves_.clear_algebraic(trial_defect_.rates.data());
  trial_defect_.known = true;
}

// Adds the correction to the right-hand side of the last stage, and solves that stage again.
void NewtonStageSolver::extrapolate(const double* v, double* correction, double share,
                                    double* out) {
  const std::size_t length = halves_.length() + amounts_;
  halves_.combine(std::array<const double*, 2>{base_.data(), correction + amounts_},
                  std::array{1.0, share}, base_.data());
  std::copy_n(v, length, out);
  try {
    iterate(last_, /*starts_step=*/false, /*has_rates=*/false, out);
  } catch (const StepFailure&) {
    std::copy_n(v, length, out);  // The result meets the tolerance without the correction.
  }
}

// Sets `out` to w h (R(t1, u1) - R(t0, u1)), for the times and the result of the last stage.
void NewtonStageSolver::find_change_of_forcing(double* out) {
  double* const before = system_.scratch();
  equation_.move_to(last_.from, /*starts=*/true);
  equation_.evaluate(Residual::rates, last_result_, before);
  equation_.move_to(last_.to, /*starts=*/false);
  equation_.evaluate(Residual::rates, last_result_, out);
  const double tau = last_.weight * last_.h;
  halves_.combine(std::array<const double*, 2>{out, before}, std::array{tau, -tau}, out);
}

void NewtonStageSolver::resolvent(const Resolvent& map, double* v) {
  const bool forced = map.forced && !equation_.autonomous();
  if (forced) find_change_of_forcing(base_.data());
  const bool in_place = map.scale == 1 && map.keep == 0;
  double* const solved = in_place ? v : system_.scratch();
  for (std::size_t repeat = 0; repeat < map.repeats; ++repeat) {
    if (!in_place) std::copy_n(v, halves_.length(), solved);
    for (std::size_t i = 0; i < amounts_; ++i) solved[i] *= newton().capacity()[i];
    for (std::size_t i = 0; forced && i < base_.size(); ++i) solved[i] += base_[i];
    matrix_.solve(solved);
    if (!in_place)
      halves_.combine(std::array<const double*, 2>{solved, v},
                      std::array{map.scale, -map.scale * map.keep}, v);
  }
}

}  // namespace thetastep::detail
