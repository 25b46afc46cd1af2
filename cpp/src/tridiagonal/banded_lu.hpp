// The LU factors of a banded matrix, with partial pivoting.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "support/buffer.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {

// A banded matrix that is factored in place. Call clear(), set the entries through at(), call
// factor(), and then call solve() for each right-hand side.
class BandedLu {
 public:
  // Starts a zero matrix whose entries lie at most `reach` columns from the diagonal. Nothing is
  // allocated if both sizes are unchanged.
  void clear(std::size_t size, std::size_t reach) {
    size_ = size;
    reach_ = reach;
    entries_.resize(size * (3 * reach + 1));
    entries_.fill(0);
    exchanges_.resize(size);
    row_scales_.resize(size);
  }
  double& at(std::size_t row, std::size_t column) {
    return entries_[row * (3 * reach_ + 1) + (column + reach_ - row)];
  }

  // If the matrix is singular, returns the first column that has no pivot.
  std::optional<std::size_t> factor() {
    equilibrate();
    positive_ = true;
    for (std::size_t p = 0; p < size_; ++p) {
      poll_at(p);
      const std::size_t rows = std::min(size_, p + reach_ + 1);
      const std::size_t count = std::min(size_ - p, 2 * reach_ + 1);
      std::size_t best = p;
      for (std::size_t i = p + 1; i < rows; ++i)
        best = std::abs(at(i, p)) > std::abs(at(best, p)) ? i : best;
      exchanges_[p] = best;
      double* const own = &at(p, p);
      if (best != p) std::swap_ranges(own, own + count, &at(best, p));
      if (!(std::abs(own[0]) > 0)) return p;
      positive_ ^= (best != p) != (own[0] < 0);
      for (std::size_t i = p + 1; i < rows; ++i) {
        double* const other = &at(i, p);
        const double factor = other[0] /= own[0];
        for (std::size_t k = 1; factor != 0 && k < count; ++k) other[k] -= factor * own[k];
      }
    }
    return {};
  }
  [[nodiscard]] bool has_positive_determinant() const { return positive_; }

  void solve(double* v) {
    for (std::size_t i = 0; i < size_; ++i) v[i] *= row_scales_[i];
    for (std::size_t p = 0; p < size_; ++p) {
      poll_at(p);
      std::swap(v[p], v[exchanges_[p]]);
      for (std::size_t i = p + 1; i < std::min(size_, p + reach_ + 1); ++i) v[i] -= at(i, p) * v[p];
    }
    for (std::size_t p = size_; p-- > 0;) {
      poll_at(p);
      const double* const own = &at(p, p);
      double rest = v[p];
      for (std::size_t k = 1; k < std::min(size_ - p, 2 * reach_ + 1); ++k)
        rest -= own[k] * v[p + k];
      v[p] = rest / own[0];
    }
  }

 private:
  // Scales each row by a power of 2, so that rows of any magnitude compete fairly for the pivot.
  void equilibrate() {
    for (std::size_t i = 0; i < size_; ++i) {
      const auto row = entries_.span().subspan(i * (3 * reach_ + 1), 2 * reach_ + 1);
      double most = 0;
      for (const double entry : row) most = std::max(most, std::abs(entry));
      row_scales_[i] = std::isnormal(most) ? std::ldexp(1.0, -std::ilogb(most)) : 1;
      for (double& entry : row) entry *= row_scales_[i];
    }
  }

  std::size_t size_ = 0;
  std::size_t reach_ = 0;
  Buffer<double> entries_, row_scales_;
  Buffer<std::size_t> exchanges_;
  bool positive_ = true;
};

}  // namespace thetastep::detail
