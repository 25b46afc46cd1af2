#include "stepping/solvers/block_matrix.hpp"

#include <cmath>

#include "support/doubles.hpp"
#include "support/failures.hpp"

namespace thetastep::detail {

BlockMatrix::BlockMatrix(const Layout& layout, const Ordering& ordering, std::size_t fields,
                         std::vector<Band> bands, bool periodic)
    : layout_(layout),
      ordering_(ordering),
      fields_(fields),
      periodic_(periodic),
      sweeps_(layout, fields, std::move(bands), periodic),
      test_(fields * layout.whole_rows()) {}

void BlockMatrix::make_room() {
  natural_.resize(fields_ * layout_.unknowns());
  pivoted_.clear(natural_.size(), (periodic_ ? 3 : 2) * fields_ - 1);
}

void BlockMatrix::renew(const PerMember<double>& scales, bool is_short) {
  // The scales are rounded to powers of 2, so that scaling adds no rounding error.
  for (std::size_t j = 0; j < fields_; ++j) scales_[j] = std::ldexp(1.0, std::ilogb(scales[j]));
  is_short_ = is_short;
  factored_ = false;
}

// The row of the banded matrix that holds the first field of an unknown. A periodic domain is
// folded, so that its two ends lie next to each other and the matrix stays banded.
std::size_t BlockMatrix::row_of(std::size_t unknown) const {
  if (!periodic_) return unknown * fields_;
  return std::min(2 * unknown, 2 * (layout_.unknowns() - 1 - unknown) + 1) * fields_;
}

// Returns the column at which the matrix is singular, if there is one.
std::optional<std::size_t> BlockMatrix::factor_with_pivoting() {
  make_room();
  const std::size_t n = layout_.unknowns();
  for (std::size_t slot = 0; slot < n; ++slot) {
    poll_at(slot);
    const std::size_t i = ordering_.unknown(slot);
    for (std::size_t j = 0; j < fields_; ++j) {
      for (std::size_t k = 0; k < fields_; ++k) {
        const auto entry = [&](std::size_t kind) {
          return sweeps_.entry(kind, j, k, slot) * scales_[k];
        };
        const auto at = [&](std::size_t other) -> double& {
          return pivoted_.at(row_of(i) + j, row_of(other % n) + k);
        };
        at(i) += entry(1) + (entry(0) + entry(2));
        if (i > 0 || periodic_) at(i + n - 1) -= entry(0);
        if (i + 1 < n || periodic_) at(i + 1) -= entry(2);
      }
    }
  }
  return pivoted_.factor();
}

void BlockMatrix::apply(double* const* v, const double* const* source, double scale) {
  if (!pivots_) return sweeps_.solve(v, source, scale);
  for (std::size_t j = 0; j < fields_; ++j) {
    for (std::size_t slot = 0; slot < layout_.size(); ++slot) v[j][slot] += scale * source[j][slot];
  }
  const auto for_each_entry = [&](const auto& visit) {
    for (std::size_t slot = 0; slot < layout_.size(); ++slot) {
      const std::size_t row = row_of(ordering_.unknown(slot));
      for (std::size_t j = 0; j < fields_; ++j) visit(v[j][slot], natural_[row + j], scales_[j]);
    }
  };
  for_each_entry([](double& packed, double& natural, double) { natural = packed; });
  pivoted_.solve(natural_.data());
  for_each_entry([](double& packed, double& natural, double unit) { packed = natural * unit; });
}

// Solves a system whose solution is known, and returns the largest relative error. That solution is
// the same at every node, so its right-hand side involves only the row sums S. No large terms
// cancel in forming it, and any error is therefore due to the factors.
double BlockMatrix::error_of_test() {
  // The solution differs between the fields by this fraction. The value is arbitrary, but not
  // round.
  constexpr double spread = 0.0271828;
  const auto answer = [&](std::size_t k) {
    return scales_[k] * (1 + spread * static_cast<double>(k + 1));
  };
  PerMember<double*> arrays{};
  test_.fill(0);
  for (std::size_t j = 0; j < fields_; ++j) {
    double* const out = arrays[j] = &test_[layout_.start_of(j)];
    for (std::size_t k = 0; k < fields_; ++k) {
      const auto [entries, pitch] = sweeps_.band(1, j, k);
      const double own = answer(k);
      for (std::size_t i = 0; pitch != 0 && i < layout_.whole_rows() / lanes; ++i) {
        for (std::size_t lane = 0; lane < lanes; ++lane)
          out[i * lanes + lane] += own * entries[i * pitch + lane];
      }
    }
  }
  apply(arrays.data(), arrays.data(), 0);
  double worst = 0;
  for (std::size_t j = 0; j < fields_; ++j) {
    const double own = answer(j);
    for (double& value : std::span(arrays[j], layout_.size())) value -= own;
    const double error = layout_.kernels().largest(arrays[j], layout_.size()) / own;
    worst = std::isfinite(error) ? std::max(worst, error) : infinity;
  }
  return worst;
}

void BlockMatrix::factor() {
  // Pivoting is tried if the test's error is above this. The value is empirical, and trades
  // accuracy against the much higher cost of pivoting.
  constexpr double sound = 1e-11;
  // Above this error the sweeps give no correct digit, so they cannot stand in if pivoting fails.
  constexpr double useless = 0.1;
  pivots_ = false;
  const double sign = sweeps_.factor();
  bool positive = !(sign < 0);
  const bool safe = sign > 0 && sweeps_.is_dominant(scales_.data());
  if (const double error = safe ? 0 : error_of_test(); error > sound) {
    const auto column = factor_with_pivoting();
    if (column && error > useless) throw StepFailure(*column % fields_);
    pivots_ = !column;
    // If pivoting does no better, the matrix itself is ill-conditioned, and the sweeps are kept.
    pivots_ = pivots_ && error_of_test() < error;
    if (pivots_) positive = pivoted_.has_positive_determinant();
  }
  if (is_short_) positive_ = positive;
  if (positive != positive_) throw StepFailure(0);
  factored_ = true;
}

void BlockMatrix::solve(double* const* v, const double* const* source, double scale) {
  if (!factored_) factor();
  apply(v, source, scale);
}

}  // namespace thetastep::detail
