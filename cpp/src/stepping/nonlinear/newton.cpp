#include "stepping/nonlinear/newton.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "stepping/nonlinear/convergence.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {

Newton::Newton(StageSystem& equation, NewtonMatrix& matrix, const PackedVectors& halves,
               const NewtonAccuracy& accuracy, std::span<const Extremes> seen,
               std::span<const Extremes> seen_amounts)
    : equation_(equation),
      halves_(halves),
      accuracy_(accuracy),
      stored_(equation.stored()),
      matrix_(matrix),
      safeguards_(equation.fields()),
      seen_(seen),
      seen_amounts_(seen_amounts),
      rates_(halves.length()),
      amounts_(stored_ ? halves.length() : 0),
      capacity_(amounts_.size()),
      change_(halves.length()) {
  rates_.fill(0);
  for (const auto result : {Residual::rates, Residual::matrix}) equation.prepare(result);
  if (stored_) {
    for (const auto result : {Residual::amounts, Residual::capacity}) equation.prepare(result);
  }
  for (std::size_t f = 0; f < equation.fields(); ++f) {
    const DiscreteProblem& problem = *equation[f].residual().problems()[0];
    if (Safeguard::is_needed(equation[f]))
      lacks_ramps_ |= safeguards_[f].emplace(equation[f], matrix_.of(f)).lacks_ramps();
    is_guarded_ |= safeguards_[f].has_value();
    limited_ |= problem.structure().limited;
    // A flux limiter converges slowly where there is no capacity to damp it, and unevenly.
    converges_slowly_ |= problem.structure().limited && problem.solver_needs().initialisation;
    if (std::ranges::any_of(problem.laws(), &Law::is_rough_flux)) guess_.resize(halves.length());
    if (problem.law(Coefficient::storage) != nullptr) storage_fields_.push_back(f);
    const auto is_nonlinear = [](const Law& law) { return law.form.degree > 1; };
    if (matrix_.shares_a_block(f) && !problem.structure().has_transport && !safeguards_[f] &&
        !equation[f].residual().stored() && !problem.solver_needs().algebraic &&
        std::ranges::any_of(problem.laws(), is_nonlinear))
      local_fields_.push_back(f);
  }
  if (is_guarded_ && equation.fields() > 1) before_.resize(halves.length());
  if (!local_fields_.empty()) rows_.resize(3 * halves.layout().whole_rows());
}

void Newton::reset() {
  history_ = {};
  for (std::optional<Safeguard>& safeguard : safeguards_) {
    if (safeguard) safeguard->reset();
  }
}

// Says that the iterate or the time has changed other than by a correction.
void Newton::forget_values() {
  has_amounts_ = false;
  for (std::optional<Safeguard>& safeguard : safeguards_) {
    if (safeguard) safeguard->forget();
  }
}

// Sets the weights with which corrections are measured, from the range of the run and of `v`.
void Newton::weigh(const double* v, double tau) {
  constexpr double slow_share = 0.02;  // What is left to converge is far above the last correction.
  const auto extremes = halves_.extremes(v);
  for (std::size_t m = 0; m < seen_.size(); ++m) {
    const Extremes range = seen_[m].with(extremes[m]);
    weights_[m] =
        weights_for(accuracy_.tolerance.of(m),
                    accuracy_.share * (converges_slowly_ ? slow_share : 1), range,
                    std::max(seen_[m].size(), extremes[m].size()), halves_.layout().unknowns())
            .above(matrix_.noise(m, range));
    negligible_[m] = weights_[m].absolute;
    if (!equation_.of(m).residual().stored()) continue;
    const Extremes& amounts = seen_amounts_[m];
    // The tolerance is converted by the mean capacity, which is the range of S over that of u.
    // Where S is flat, a very short stage turns even that amount into a large change of u, so it
    // must also be a small share of what the stage stores.
    constexpr double share_of_stage = 1e-3;
    const std::size_t at = halves_.layout().start_of(equation_.fields() > 1 ? m : 0);
    const double stage =
        tau * halves_.layout().kernels().largest(&rates_[at], halves_.layout().size());
    negligible_[m] = std::min(negligible_[m] * (2 * amounts.half_range() / equation_.scale(m)),
                              share_of_stage * stage) +
                     epsilon * amounts.size();
  }
}

// Solves the equations of each local field by themselves, with the other fields held fixed. That
// takes one step if, like a trap or a sorbed amount, the field is linear in itself. The iteration
// is then in effect on the other fields alone, and cannot overfill a trap.
Newton::Outcome Newton::eliminate_local_fields(const Task& task, double* v,
                                               bool follows_correction) {
  // A move of more than this share of the last correction shows that the matrix is out of date.
  constexpr double large_share = 0.3;
  const std::size_t length = halves_.layout().whole_rows();
  bool is_large = false;
  equation_.among(v);
  for (const std::size_t f : local_fields_) {
    const std::size_t at = halves_.layout().start_of(f);
    double* const u = v + at;
    double* const moves = &rates_[at];
    equation_[f].evaluation_point().tau = task.tau;
    equation_[f].evaluate(Residual::rates, u, moves);
    equation_[f].evaluate(Residual::matrix, u, rows_.data());
    const Kernels& kernels = halves_.layout().kernels();
    kernels.stage_residual({task.base + at, u, moves, task.tau, 0, length / lanes, moves});
    kernels.solve_diagonal({&rows_[lanes], 3 * lanes}, length / lanes, moves, u);
    const auto largest = kernels.largest;
    is_large |=
        largest(moves, length) >
        large_share * (follows_correction ? largest(&change_[at], length) : 0) + negligible_[f];
  }
  has_amounts_ &= local_fields_.empty();
  return is_large ? Outcome::far_from_prediction : Outcome::as_predicted;
}

// Solves for the correction, and predicts the conserved S. `rates_` must hold R(v).
void Newton::find_correction(const Task& task, double* v) {
  ++iterations_;
  if (stored_ && !has_amounts_) equation_.evaluate(Residual::amounts, v, amounts_.data());
  // A residual within the rounding of S is set to 0. Where a storage law is large and nearly flat,
  // even that residual would move u by more than the tolerance. Elsewhere it could not move u at
  // all, and a state that is at rest to rounding then needs no solve.
  constexpr double of_storage = 2 * epsilon;
  constexpr double of_u = epsilon / 4;
  const Layout& layout = halves_.layout();
  const std::size_t rows = layout.whole_rows() / lanes;
  double* const change = change_.data();
  const double* const amounts = stored_ ? amounts_.data() : v;
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    const std::size_t at = layout.start_of(f);
    layout.kernels().stage_residual({task.base + at, amounts + at, &rates_[at], task.tau,
                                     std::ranges::count(storage_fields_, f) > 0 ? of_storage : of_u,
                                     rows, change + at});
  }
  if (std::exchange(history_.stale, false)) {
    matrix_.renew(v, history_.tau = task.tau, history_.upwinds);
    if (stored_) equation_.evaluate(Residual::capacity, v, capacity_.data());
    for (std::size_t f = 0; f < safeguards_.size(); ++f) {
      if (std::optional<Safeguard>& own = safeguards_[f])
        own->renew(v + halves_.layout().start_of(f));
    }
  }
  matrix_.solve(change);
  if (!stored_) return;
  double* const conserved = v + halves_.length();
  layout.kernels().apply({Op::multiply,
                          {capacity_.data(), lanes},
                          {change, lanes},
                          {amounts, lanes},
                          {conserved, lanes},
                          rows * layout.fields(),
                          Op::add});
  matrix_.add_stored_by_others(change, conserved);
}

// Applies the correction. Safeguards act on one field at a time, with the other fields frozen at
// their old values.
Newton::Outcome Newton::correct(const Task& task, double* v, bool fresh) {
  const Layout& layout = halves_.layout();
  has_amounts_ = false;
  if (!is_guarded_ || !layout.kernels().all_finite(change_.data(), change_.size())) {
    halves_.combine(std::array<const double*, 2>{v, change_.data()}, std::array{1.0, 1.0}, v);
    return Outcome::as_predicted;
  }
  std::copy_n(v, before_.size(), before_.data());
  equation_.among(before_.data());
  Outcome worst = Outcome::as_predicted;
  for (std::size_t f = 0; f < safeguards_.size(); ++f) {
    const std::size_t at = layout.start_of(f);
    std::optional<Safeguard>& safeguard = safeguards_[f];
    if (!safeguard) {
      for (std::size_t i = at; i < at + layout.whole_rows(); ++i) v[i] += change_[i];
      continue;
    }
    PerLane negligible{};
    for (std::size_t lane = 0; lane < lanes; ++lane)
      negligible[lane] = negligible_[f + layout.member(lane)];
    const bool stored = equation_[f].residual().stored();
    worst = std::max(
        worst, safeguard->apply({task.tau, &change_[at], stored ? &capacity_[at] : nullptr, v + at,
                                 stored ? &amounts_[at] : nullptr, fresh, negligible}));
  }
  has_amounts_ = before_.empty();
  return worst;
}

// Returns the largest difference between S(u) and the conserved S, in units of their rounding
// error. `change_` gets the move of each node that would remove its difference.
double Newton::find_mismatch(const double* v, const double* capacity) {
  // Evaluating S and its linear prediction each takes a few rounded operations.
  constexpr double relative_rounding = 4 * epsilon;
  const Layout& layout = halves_.layout();
  const double* const conserved = v + halves_.length();
  if (!std::exchange(has_amounts_, true)) equation_.evaluate(Residual::amounts, v, amounts_.data());
  change_.fill(0);
  double worst = 0;
  for (const std::size_t field : storage_fields_) {
    const std::size_t at = layout.start_of(field);
    const double least =
        relative_rounding * layout.kernels().largest(conserved + at, layout.whole_rows());
    for (std::size_t i = at, end = at + layout.size(); i < end; ++i) {
      const double apart = conserved[i] - amounts_[i];
      if (std::abs(apart) <= least) continue;
      const double rounding = least + relative_rounding * std::abs(capacity[i] * v[i]);
      if (std::abs(apart) <= rounding) continue;
      worst = std::max(worst, std::abs(apart) / rounding);
      change_[i] = apart / capacity[i];
    }
  }
  return worst;
}

// Moves each node by itself until its S(u) is the conserved S, so that the content of the result
// balances to rounding. Returns false if that takes a move beyond the tolerance.
bool Newton::match_amounts(double* v) {
  constexpr int most_moves = 3;  // Each squares the relative mismatch.
  if (find_mismatch(v, capacity_.data()) <= 1) return true;
  for (int moves = 0; moves < most_moves; ++moves) {
    equation_.evaluate(Residual::capacity, v, rates_.data());
    if (find_mismatch(v, rates_.data()) <= 1) return true;
    if (!(halves_.worst(change_.data(), v, weights_).ratio <= accuracy_.noise())) break;
    halves_.combine(std::array<const double*, 2>{v, change_.data()}, std::array{1.0, 1.0}, v);
    forget_values();
    if (find_mismatch(v, rates_.data()) <= 1) return true;
  }
  return false;
}

// Throws StepFailure, with the slot that is most to blame.
void Newton::fail(std::size_t member) {
  const Layout& layout = halves_.layout();
  const std::size_t step = layout.side_by_side() ? lanes : 1;
  // The solve spreads a residual that is not finite to every unknown. So the origin of such a value
  // is looked for in the rates and amounts, and not in the correction.
  const auto badness = [&](std::size_t i) {
    const bool origin = !std::isfinite(rates_[i]) || (stored_ && !std::isfinite(amounts_[i]));
    return origin ? infinity : std::abs(change_[i]);
  };
  double worst = 0;
  std::optional<std::size_t> slot;
  const std::size_t first = layout.side_by_side() ? member : 0;
  for (std::size_t i = first; i < halves_.length(); i += step) {
    if (i % layout.whole_rows() >= layout.size()) continue;
    const double own = badness(i) / equation_.scale(layout.owner(i));
    if (!(own > worst)) continue;
    worst = own;
    slot = i % layout.whole_rows();
    member = layout.owner(i);
  }
  throw StepFailure(member, slot);
}

// Near a value at which a flux is infinitely steep, as a soil's conductivity is at saturation, the
// exact Jacobian is not monotone and may be singular, however short the step. That of the upwind
// scheme is neither, but converges only linearly. So a solve that fails with one tries the other.
void Newton::solve(const Task& task, double* v) {
  std::copy_n(v, guess_.size(), guess_.data());
  try {
    iterate(task, v);
  } catch (const StepFailure&) {
    if (guess_.empty()) throw;
    std::ranges::copy(guess_.span(), v);
    history_.upwinds = !history_.upwinds;
    history_.stale = true;
    iterate({task.base, task.tau, task.starts_step, task.ends_step, /*has_rates=*/false}, v);
  }
}

void Newton::iterate(const Task& task, double* v) {
  // Slow convergence may be due to the rounding of other fields. Measuring that rounding costs a
  // solve, so it is done only every few iterations, and only above this contraction.
  constexpr int noise_interval = 3;
  constexpr double noisy_contraction = 0.5;
  // At the edge of a ramp, neighbouring doubles u differ greatly in S. So after this many tries to
  // match the conserved S, a mismatch of this many roundings is accepted. Without ramps, only a
  // small one is.
  constexpr int most_matches = 8;
  constexpr double ramp_mismatch = 1e9;
  constexpr double small_mismatch = 100;
  // Once the safeguard has acted, each of this many solves starts with a new matrix.
  constexpr int solves_to_guard = 50;

  history_.stale |= task.starts_step || task.tau != history_.tau || !needs_no_safeguard();
  forget_values();

  Convergence progress(task.starts_step ? 1 : history_.contraction, accuracy_.noise(), limited_);
  for (int matches = 0;;) {
    Outcome outcome = eliminate_local_fields(task, v, progress.count() > 0);
    history_.stale |= outcome != Outcome::as_predicted;
    if (task.tau != 0 && (progress.count() > 0 || !task.has_rates || !local_fields_.empty()))
      equation_.evaluate(Residual::rates, v, rates_.data());
    if (task.starts_step && progress.count() == 0 && is_guarded_) weigh(v, task.tau);
    const bool fresh = history_.stale;
    find_correction(task, v);
    if (progress.count() == 0) outcome = Outcome::as_predicted;
    if (progress.cycles()) {
      halves_.combine(std::array<const double*, 1>{change_.data()}, std::array{0.5},
                      change_.data());
      outcome = Outcome::far_from_prediction;
    }
    outcome = std::max(outcome, correct(task, v, fresh));
    // The range hardly changes once the iteration converges quickly.
    constexpr double quick_contraction = 0.1;
    if (task.starts_step && progress.contraction() > quick_contraction) weigh(v, task.tau);
    const auto [size, member] = halves_.worst(change_.data(), v, weights_);
    if (!std::isfinite(size)) fail(member);
    progress.add(size, fresh, outcome);
    // In consistent initialisation the guess can be far off, and an old matrix could throw it past
    // the nearest root. So a step of an instant renews the matrix in every iteration.
    history_.stale = progress.slow() || task.tau <= instant;
    if (outcome == Outcome::far_from_prediction) history_.guarded_solves = solves_to_guard;
    if (progress.count() % noise_interval == 0 && progress.contraction() > noisy_contraction &&
        matrix_.measure_noise(v))
      weigh(v, task.tau);
    if ((progress.converged() && (size <= 1 || !converges_slowly_)) || matrix_.is_constant()) {
      if (storage_fields_.empty() || !task.ends_step || match_amounts(v)) break;
      history_.stale = true;
      if (++matches < most_matches) continue;
      if (find_mismatch(v, capacity_.data()) > (lacks_ramps_ ? small_mismatch : ramp_mismatch))
        fail(member);
      break;
    }
    if (progress.hopeless()) fail(member);
  }
  remember(task, progress.count(), progress.contraction());
}

// Passes on to the next solve what this one has shown.
void Newton::remember(const Task& task, int count, double contraction) {
  // Later stages lie further from the state at which the matrix was evaluated, so the next solve is
  // expected to contract worse than this one by these empirical factors.
  constexpr double after_first_stage = 4;
  constexpr double after_later_stage = 1.5;
  // The floor keeps one lucky solve from letting a large first correction pass as converged.
  constexpr double least_contraction = 1e-3;
  history_.guarded_solves = std::max(history_.guarded_solves - 1, 0);
  if (count > 1) {
    history_.contraction =
        std::clamp((task.starts_step ? after_first_stage : after_later_stage) * contraction,
                   least_contraction, 1.0);
  } else if (task.starts_step) {
    history_.contraction = 1;
  }
}

}  // namespace thetastep::detail
