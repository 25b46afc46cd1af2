#include "stepping/nonlinear/newton.hpp"

#include <algorithm>
#include <cmath>

#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

// The convergence tests of one solve. They judge the sizes of the Newton corrections, each in units
// of the iteration's tolerance. The "contraction" is the ratio of one size to the size before it.
// All the limits here are empirical.
class Convergence {
 public:
  // `expected` is the contraction to assume until one has been measured. An iteration that stalls
  // at a size of up to `noise` counts as converged. With an `approximate` Jacobian the iteration
  // converges only linearly, however fresh the matrix is.
  Convergence(double expected, double noise, bool approximate)
      : contraction_(expected), noise_(noise), approximate_(approximate) {}

  void add(double size, bool fresh_matrix, bool safeguarded) {
    // An iteration has stalled if it contracts no better than this in spite of a fresh matrix.
    constexpr double stalled_contraction = 0.9;
    if (count_++ > 0) contraction_ = size / size_;
    size_ = size;
    // The size of a safeguarded correction says nothing about the contraction.
    trusted_ = !safeguarded && !safeguarded_;
    safeguarded_ = safeguarded;
    stalled_ = count_ > 1 && fresh_matrix && contraction_ > stalled_contraction;
    if (stalled_) ++stalls_;
  }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] double contraction() const { return contraction_; }
  [[nodiscard]] bool converged() const {
    if (size_ <= 1 || (stalled_ && size_ <= noise_)) return true;
    // At a constant contraction c, the corrections still to come add up to size c / (1 - c).
    return trusted_ && contraction_ * size_ <= 1 - contraction_;
  }
  // Whether to renew the matrix: either the safeguard has acted, or three more iterations with the
  // present matrix would not reach the tolerance.
  [[nodiscard]] bool slow() const {
    // Renewing an approximate Jacobian gains little, so it is considered only this often.
    constexpr int renewal_interval = 4;
    if (approximate_ && !safeguarded_ && count_ % renewal_interval != 0) return false;
    return safeguarded_ || (count_ > 1 && contraction_ * contraction_ * contraction_ * size_ > 1);
  }
  [[nodiscard]] bool hopeless() const {
    // These budgets weigh wasted iterations against retrying with a shorter step. Linear
    // convergence needs the larger one.
    constexpr int most_iterations = 40;
    constexpr int most_approximate_iterations = 200;
    constexpr int most_stalls = 6;
    return count_ >= (approximate_ ? most_approximate_iterations : most_iterations) ||
           stalls_ >= most_stalls;
  }

 private:
  double contraction_;
  double noise_;
  bool approximate_;
  double size_ = 0;
  int count_ = 0;
  int stalls_ = 0;
  bool stalled_ = false;
  bool trusted_ = true;
  bool safeguarded_ = false;
};

}  // namespace

Newton::Newton(StageSystem& equation, NewtonMatrix& matrix, const PackedVectors& halves,
               const NewtonAccuracy& accuracy, std::span<const Extremes> seen)
    : equation_(equation),
      halves_(halves),
      accuracy_(accuracy),
      stored_(equation.stored()),
      matrix_(matrix),
      node_solvers_(equation.fields()),
      seen_(seen),
      rates_(halves.length()),
      amounts_(stored_ ? halves.length() : 0),
      capacity_(amounts_.size()),
      change_(halves.length()) {
  for (const auto result : {Residual::rates, Residual::matrix}) equation.prepare(result);
  if (stored_) {
    for (const auto result : {Residual::amounts, Residual::capacity}) equation.prepare(result);
  }
  for (std::size_t f = 0; f < equation.fields(); ++f) {
    const DiscreteProblem& problem = *equation[f].residual().problems()[0];
    if (problem.solver_needs().rough)
      node_solvers_[f].emplace(equation[f], matrix_.of(f), halves.layout());
    safeguards_ |= problem.solver_needs().rough;
    limited_ |= problem.structure().limited;
    if (const Law* storage = problem.law(Coefficient::storage)) {
      storage_fields_.push_back(f);
      calls_storage_ |= storage->has_function;
    }
  }
  if (safeguards_ && equation.fields() > 1) before_.resize(halves.length());
}

// Sets the weights with which corrections are measured, from the range of the run and of `u`.
void Newton::weigh(const double* u) {
  const auto extremes = halves_.extremes(u);
  for (std::size_t m = 0; m < seen_.size(); ++m) {
    const Extremes range = seen_[m].with(extremes[m]);
    weights_[m] =
        weights_for(accuracy_.tolerance.of(m), accuracy_.share, range,
                    std::max(seen_[m].size(), extremes[m].size()), halves_.layout().unknowns())
            .above(matrix_.noise(m, range));
  }
}

// Takes one iteration. Returns whether the safeguard has changed the correction at any node.
bool Newton::iterate(const Task& task, double* v, bool checks_nodes) {
  ++iterations_;
  if (stored_ && !has_amounts_) equation_.evaluate(Residual::amounts, v, amounts_.data());
  halves_.combine(
      std::array<const double*, 3>{task.base, stored_ ? amounts_.data() : v, rates_.data()},
      std::array{1.0, -1.0, task.tau}, change_.data());
  // A residual within the rounding of S is set to 0. Where S is large and nearly flat, even that
  // residual would move u by more than the tolerance.
  for (const std::size_t field : storage_fields_) {
    for (std::size_t i = halves_.layout().start_of(field),
                     end = halves_.layout().start_of(field + 1);
         i < end; ++i)
      change_[i] = std::abs(change_[i]) <= epsilon * std::abs(amounts_[i]) ? 0 : change_[i];
  }
  if (std::exchange(history_.stale, false)) {
    matrix_.renew(v, history_.tau = task.tau);
    if (stored_) equation_.evaluate(Residual::capacity, v, capacity_.data());
  }
  matrix_.solve(change_.data());
  if (stored_) {
    double* const conserved = v + halves_.length();
    for (std::size_t i = 0; i < amounts_.size(); ++i)
      conserved[i] = amounts_[i] + capacity_[i] * change_[i];
    matrix_.add_stored_by_others(change_.data(), conserved);
  }
  const bool with_rates =
      checks_nodes && task.tau != 0 && equation_.any(&Residual::has_rough_rates);
  has_amounts_ = false;
  if (safeguards_ && (with_rates || stored_) &&
      halves_.layout().kernels().all_finite(change_.data(), change_.size()))
    return move_by_nodes(task, v, with_rates);
  halves_.combine(std::array<const double*, 2>{v, change_.data()}, std::array{1.0, 1.0}, v);
  return false;
}

// Applies the correction through the safeguard, one field at a time, with the other fields frozen
// at their old values. Returns whether the safeguard has acted at any node.
bool Newton::move_by_nodes(const Task& task, double* v, bool with_rates) {
  const Layout& layout = halves_.layout();
  std::copy_n(v, before_.size(), before_.data());
  equation_.among(before_.data());
  bool safeguarded = false;
  for (std::size_t f = 0; f < node_solvers_.size(); ++f) {
    const std::size_t at = layout.start_of(f);
    const Residual& own = equation_[f].residual();
    const auto part = [&](bool used, Buffer<double>& whole) { return used ? &whole[at] : nullptr; };
    const bool rough = with_rates && own.has_rough_rates();
    if (std::optional<NodeSolver>& solver = node_solvers_[f]; solver && (rough || own.stored())) {
      safeguarded |= solver->take({task.tau, part(rough, rates_), part(own.stored(), capacity_),
                                   v + at, part(own.stored(), amounts_), &change_[at]});
    } else {
      for (std::size_t i = at; i < at + layout.whole_rows(); ++i) v[i] += change_[i];
    }
  }
  has_amounts_ = before_.empty();
  return safeguarded;
}

// The largest difference between S(u) and the conserved S, in units of their rounding error.
double Newton::mismatch(const double* v) const {
  // Evaluating S and its linear prediction each takes a few rounded operations.
  constexpr double relative_rounding = 4 * epsilon;
  const Layout& layout = halves_.layout();
  const double* const conserved = v + halves_.length();
  double worst = 0;
  for (const std::size_t field : storage_fields_) {
    const std::size_t at = layout.start_of(field);
    const double largest = layout.kernels().largest(conserved + at, layout.whole_rows());
    for (std::size_t i = at; i < at + layout.size(); ++i) {
      const double rounding = relative_rounding * (largest + std::abs(capacity_[i] * v[i]));
      const double apart = std::abs(amounts_[i] - conserved[i]);
      if (apart > worst * rounding) worst = apart / rounding;
    }
  }
  return worst;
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

void Newton::solve(const Task& task, double* v) {
  // The constants of this function are empirical.
  //
  // Rounding can stall the iteration above its tolerance. In an adaptive step, a stall is accepted
  // within this share of the step's own tolerance.
  constexpr double adaptive_stall_share = 0.3;
  // In a fixed step, a stall is accepted within this multiple of the much tighter fixed tolerance.
  constexpr double fixed_stall_size = 1e4;
  // Once the safeguard has acted, it stays on for this many solves, since it is likely to be needed
  // again.
  constexpr int solves_to_guard = 50;
  // Slow convergence may be due to the rounding of other fields. Measuring that rounding costs a
  // solve, so it is done only every few iterations, and only above this contraction.
  constexpr int noise_interval = 3;
  constexpr double noisy_contraction = 0.5;
  // At the end of a step, up to this many extra iterations "polish" u until S(u) matches the
  // conserved S.
  constexpr int most_polishes = 12;
  // A mismatch of up to this many roundings needs no new matrix, and is accepted once it stops
  // falling.
  constexpr double small_mismatch = 100;
  // A jump in a formula for S is regularised to a steep ramp, on which neighbouring doubles u
  // differ greatly in S. So a formula may be left with this much mismatch. A law that is called has
  // no such ramp.
  constexpr double ramp_mismatch = 1e9;

  // The matrix is always renewed while the safeguard is on, because a row that was evaluated on a
  // jump is so steep that it would make any guess look converged.
  history_.stale |= task.starts_step || task.tau != history_.tau || !needs_no_safeguard();
  has_amounts_ = false;

  Convergence progress(
      task.starts_step ? 1 : history_.contraction,
      accuracy_.has_error_estimate ? adaptive_stall_share / accuracy_.share : fixed_stall_size,
      limited_);
  double last_mismatch = infinity;
  int polishes = 0;
  for (;;) {
    if (task.tau != 0 && (progress.count() > 0 || !task.has_rates))
      equation_.evaluate(Residual::rates, v, rates_.data());
    const bool fresh = history_.stale;
    // The first iterations of an inner stage may skip the safeguard's check of the rates, because
    // the error estimate, if there is one, would reveal a stage that has gone wrong.
    const bool safeguarded = iterate(task, v,
                                     !accuracy_.has_error_estimate || task.ends_step ||
                                         !needs_no_safeguard() || progress.count() > 1);
    if (safeguarded) history_.guarded_solves = solves_to_guard;
    if (task.starts_step) weigh(v);
    const auto [size, member] = halves_.worst(change_.data(), v, weights_);
    if (!std::isfinite(size)) fail(member);
    progress.add(size, fresh, safeguarded);
    // In consistent initialisation the guess can be far off, and an old matrix could throw it past
    // the nearest root. So a step of an instant renews the matrix in every iteration.
    history_.stale = progress.slow() || task.tau <= instant;
    if (progress.count() % noise_interval == 0 && progress.contraction() > noisy_contraction &&
        matrix_.measure_noise(v))
      weigh(v);
    if (progress.converged() || matrix_.is_constant()) {
      if (storage_fields_.empty() || !task.ends_step) break;
      if (!std::exchange(has_amounts_, true))
        equation_.evaluate(Residual::amounts, v, amounts_.data());
      const double apart = mismatch(v);
      if (apart <= 1 || (fresh && apart > last_mismatch / 2 && apart < small_mismatch)) break;
      if (++polishes > most_polishes) {
        if (apart > (calls_storage_ ? small_mismatch : ramp_mismatch)) fail(member);
        break;
      }
      last_mismatch = apart;
      history_.stale = apart > small_mismatch;
    } else if (progress.hopeless()) {
      fail(member);
    }
  }
  history_.guarded_solves = std::max(history_.guarded_solves - 1, 0);
  // Later stages lie further from the state at which the matrix was evaluated, so the next solve is
  // expected to contract worse than this one by these factors.
  constexpr double after_first_stage = 4;
  constexpr double after_later_stage = 1.5;
  // The floor keeps one lucky solve from letting a large first correction pass as converged.
  constexpr double least_contraction = 1e-3;
  if (progress.count() > 1) {
    history_.contraction = std::clamp(
        (task.starts_step ? after_first_stage : after_later_stage) * progress.contraction(),
        least_contraction, 1.0);
  } else if (task.starts_step) {
    history_.contraction = 1;
  }
}

}  // namespace thetastep::detail
