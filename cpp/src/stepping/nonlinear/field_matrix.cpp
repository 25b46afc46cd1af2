#include "stepping/nonlinear/field_matrix.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace thetastep::detail {

FieldMatrix::FieldMatrix(const Layout& layout, const Ordering& ordering,
                         std::span<const AssembledProblem> members, ThreadPool& pool)
    : layout_(layout),
      ordering_(ordering),
      periodic_(members[0].structure().periodic),
      rows_(3 * layout.whole_rows()),
      sweeps_(layout, members, pool) {}

void FieldMatrix::make_room() {
  natural_.resize(3 * layout_.unknowns());
  while (pivoted_.size() < (layout_.side_by_side() ? lanes : 1))
    pivoted_.emplace_back(layout_.unknowns(), periodic_);
}

// If no coupling is negative, the sweeps are safe: positive pivots then make the matrix an
// M-matrix, for which elimination is stable, and any other pivot shows that the step is too long
// for a growing mode. A row with a negative coupling is safe only if its diagonal dominates.
bool FieldMatrix::needs_pivoting() const {
  // A negative coupling below this fraction of the diagonal is ignored. The value is empirical.
  constexpr double negligible = 1e-6;
  std::array<double, lanes> low{};
  std::array<double, lanes> high{};
  layout_.kernels().extremes(rows_.data(), rows_.size(), low.data(), high.data());
  if (std::ranges::min(low) >= 0) return false;
  for (std::size_t slot = 0; slot < layout_.size(); ++slot) {
    const double a = rows_[band_entry<3>(slot, 0)];
    const double c = rows_[band_entry<3>(slot, 2)];
    const double own = diagonal(slot);
    if (std::min(a, c) < -negligible * std::abs(own) && std::abs(a) + std::abs(c) > own)
      return true;
  }
  return false;
}

void FieldMatrix::renew(StageEquation& equation, const double* u, double tau, bool upwinds) {
  equation.evaluation_point().tau = tau;
  equation.evaluation_point().upwinds = upwinds ? 1 : 0;
  equation.evaluate(Residual::matrix, u, rows_.data());
  equation.evaluation_point().upwinds = 0;
  factored_ = false;
}

void FieldMatrix::subtract_products(Band a, Band b) {
  double* const sums = &rows_[lanes];
  layout_.kernels().apply({Op::multiply,
                           {a.at, a.pitch},
                           {b.at, b.pitch},
                           {sums, 3 * lanes},
                           {sums, 3 * lanes},
                           layout_.whole_rows() / lanes,
                           Op::subtract,
                           /*swapped=*/true});
}

// Calls visit(slot, unknown) for each slot of the member in this lane. Unless members lie side by
// side, `lane` is 0 and every slot is visited.
template <class Visit>
void FieldMatrix::for_each_slot(std::size_t lane, const Visit& visit) const {
  for (std::size_t slot = lane; slot < layout_.size(); slot += pivoted_.size())
    visit(slot, ordering_.unknown(slot));
}

void FieldMatrix::factor_with_pivoting(std::size_t lane) {
  const std::size_t n = layout_.unknowns();
  for_each_slot(lane, [&](std::size_t slot, std::size_t i) {
    natural_[i] = -rows_[band_entry<3>(slot, 0)];
    natural_[n + i] = diagonal(slot);
    natural_[2 * n + i] = -rows_[band_entry<3>(slot, 2)];
  });
  PivotedLu<double>& lu = pivoted_[lane];
  lu.factor({{natural_.data() + 1}, {&natural_[n]}, {&natural_[2 * n]}, n, periodic_});
  // The determinant is positive for a very short step. It changes sign when the step becomes too
  // long for a growing mode.
  if (lu.singular_row() || !lu.has_positive_determinant()) throw StepFailure(layout_.member(lane));
}

void FieldMatrix::solve_with_pivoting(double* v) {
  make_room();
  for (std::size_t lane = 0; !factored_ && lane < pivoted_.size(); ++lane)
    factor_with_pivoting(lane);
  for (std::size_t lane = 0; lane < pivoted_.size(); ++lane) {
    for_each_slot(lane, [&](std::size_t slot, std::size_t i) { natural_[i] = v[slot]; });
    pivoted_[lane].solve({natural_.data()}, {natural_.data()});
    for_each_slot(lane, [&](std::size_t slot, std::size_t i) { v[slot] = natural_[i]; });
  }
}

void FieldMatrix::solve(double* v, const double* source, double scale) {
  if (!factored_) pivots_ = needs_pivoting();
  if (pivots_) {
    for (std::size_t i = 0; source != nullptr && i < layout_.size(); ++i) v[i] += scale * source[i];
    solve_with_pivoting(v);
  } else {
    static constexpr PackedEnds none;
    if (!factored_) sweeps_.renew({rows_.data(), nullptr, 0, false, true});
    sweeps_.apply({.in = v, .update = {v, 1, 0}, .source = source, .source_scale = scale}, 1,
                  [](std::size_t, const double*) -> const PackedEnds& { return none; });
  }
  factored_ = true;
}

}  // namespace thetastep::detail
