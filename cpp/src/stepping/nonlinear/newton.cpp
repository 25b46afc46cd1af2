#include "stepping/nonlinear/newton.hpp"

#include <algorithm>
#include <cmath>

#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

// Judges the sizes of the steps of one solve, each relative to the tolerance.
class Convergence {
 public:
  // With a matrix that is only `near`, it gains just a factor in each iteration, fresh or not.
  Convergence(double expected, double noise, bool near)
      : contraction_(expected), noise_(noise), near_(near) {}

  void add(double size, bool fresh_matrix, bool safeguarded) {
    if (count_++ > 0) contraction_ = size / size_;
    size_ = size;
    trusted_ =
        !safeguarded && !safeguarded_;  // the size of a mended step says nothing of the contraction
    safeguarded_ = safeguarded;
    stalled_ = count_ > 1 && fresh_matrix && contraction_ > 0.9;
    if (stalled_) ++stalls_;
  }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] double contraction() const { return contraction_; }
  [[nodiscard]] bool converged() const {
    if (size_ <= 1 || (stalled_ && size_ <= noise_)) return true;
    return trusted_ && contraction_ * size_ <= 1 - contraction_;
  }
  // Whether three more iterations with this matrix would not do.
  [[nodiscard]] bool slow() const {
    if (near_ && !safeguarded_ && count_ % 4 != 0) return false;
    return safeguarded_ || (count_ > 1 && contraction_ * contraction_ * contraction_ * size_ > 1);
  }
  [[nodiscard]] bool hopeless() const { return count_ >= (near_ ? 200 : 40) || stalls_ >= 6; }

 private:
  double contraction_;
  double noise_;
  bool near_;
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
      nodes_(equation.fields()),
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
      nodes_[f].emplace(equation[f], matrix_.of(f), halves.layout());
    safeguards_ |= problem.solver_needs().rough;
    limited_ |= problem.structure().limited;
    if (const Law* storage = problem.law(Coefficient::storage)) {
      exact_.push_back(f);
      calls_storage_ |= storage->has_function;
    }
  }
  if (safeguards_ && equation.fields() > 1) before_.resize(halves.length());
}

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

// Returns whether any node had to be mended.
bool Newton::iterate(const Task& task, double* v, bool checks_nodes) {
  ++iterations_;
  if (stored_ && !has_amounts_) equation_.evaluate(Residual::amounts, v, amounts_.data());
  halves_.combine(
      std::array<const double*, 3>{task.base, stored_ ? amounts_.data() : v, rates_.data()},
      std::array{1.0, -1.0, task.tau}, change_.data());
  // Where S is large and nearly flat, its mere rounding would move u by more than the tolerance.
  for (const std::size_t field : exact_) {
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

// Each field with the others held still.
bool Newton::move_by_nodes(const Task& task, double* v, bool with_rates) {
  const Layout& layout = halves_.layout();
  std::copy_n(v, before_.size(), before_.data());
  equation_.among(before_.data());
  bool safeguarded = false;
  for (std::size_t f = 0; f < nodes_.size(); ++f) {
    const std::size_t at = layout.start_of(f);
    const Residual& own = equation_[f].residual();
    const auto part = [&](bool used, Buffer<double>& whole) { return used ? &whole[at] : nullptr; };
    const bool rough = with_rates && own.has_rough_rates();
    if (std::optional<NodeSolver>& solver = nodes_[f]; solver && (rough || own.stored())) {
      safeguarded |= solver->take({task.tau, part(rough, rates_), part(own.stored(), capacity_),
                                   v + at, part(own.stored(), amounts_), &change_[at]});
    } else {
      for (std::size_t i = at; i < at + layout.whole_rows(); ++i) v[i] += change_[i];
    }
  }
  has_amounts_ = before_.empty();
  return safeguarded;
}

// Between S(u) and the conserved S, in units of their rounding.
double Newton::mismatch(const double* v) const {
  const Layout& layout = halves_.layout();
  const double* const conserved = v + halves_.length();
  double worst = 0;
  for (const std::size_t field : exact_) {
    const std::size_t at = layout.start_of(field);
    const double largest = layout.kernels().largest(conserved + at, layout.whole_rows());
    for (std::size_t i = at; i < at + layout.size(); ++i) {
      const double rounding = 4 * epsilon * (largest + std::abs(capacity_[i] * v[i]));
      const double apart = std::abs(amounts_[i] - conserved[i]);
      if (apart > worst * rounding) worst = apart / rounding;
    }
  }
  return worst;
}

void Newton::fail(std::size_t member) {
  const Layout& layout = halves_.layout();
  const std::size_t step = layout.side_by_side() ? lanes : 1;
  // A residual that is not finite spreads to every unknown, so it is looked for at its origin.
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
  // A row that was made on a jump is so steep that it would pass any guess as converged.
  history_.stale |= task.starts_step || task.tau != history_.tau || !needs_no_safeguard();
  has_amounts_ = false;

  Convergence progress(task.starts_step ? 1 : history_.contraction,
                       accuracy_.has_error_estimate ? 0.3 / accuracy_.share : 1e4, limited_);
  double last_mismatch = infinity;
  int polishes = 0;
  for (;;) {
    if (task.tau != 0 && (progress.count() > 0 || !task.has_rates))
      equation_.evaluate(Residual::rates, v, rates_.data());
    const bool fresh = history_.stale;
    // A stage that went wrong unseen would show in the error estimate, if there is one.
    const bool safeguarded = iterate(task, v,
                                     !accuracy_.has_error_estimate || task.ends_step ||
                                         !needs_no_safeguard() || progress.count() > 1);
    if (safeguarded) history_.guarded_solves = 50;
    if (task.starts_step) weigh(v);
    const auto [size, member] = halves_.worst(change_.data(), v, weights_);
    if (!std::isfinite(size)) fail(member);
    progress.add(size, fresh, safeguarded);
    // A guess can be far off, and an old matrix would then throw it past the nearest root.
    history_.stale = progress.slow() || task.tau <= instant;
    if (progress.count() % 3 == 0 && progress.contraction() > 0.5 && matrix_.measure_noise(v))
      weigh(v);
    if (progress.converged() || matrix_.is_constant()) {
      if (exact_.empty() || !task.ends_step) break;
      if (!std::exchange(has_amounts_, true))
        equation_.evaluate(Residual::amounts, v, amounts_.data());
      const double apart = mismatch(v);
      if (apart <= 1 || (fresh && apart > last_mismatch / 2 && apart < 100)) break;
      if (++polishes > 12) {
        // On the ramp of a formula's jump, the spacing of u explains much. A called law has no
        // ramp.
        if (apart > (calls_storage_ ? 100 : 1e9)) fail(member);
        break;
      }
      last_mismatch = apart;
      history_.stale = apart > 100;
    } else if (progress.hopeless()) {
      fail(member);
    }
  }
  history_.guarded_solves = std::max(history_.guarded_solves - 1, 0);
  // Later stages lie further from where the matrix was made.
  if (progress.count() > 1) {
    history_.contraction =
        std::clamp((task.starts_step ? 4 : 1.5) * progress.contraction(), 1e-3, 1.0);
  } else if (task.starts_step) {
    history_.contraction = 1;
  }
}

}  // namespace thetastep::detail
