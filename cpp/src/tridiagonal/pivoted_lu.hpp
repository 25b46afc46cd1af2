// Gaussian elimination with partial pivoting: slower than the Thomas algorithm, and always stable.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "support/memory.hpp"
#include "tridiagonal/equations.hpp"

namespace thetastep::detail {

// The LU factors of a matrix with Width diagonals on each side of the main one. Width is 1 for a
// plain tridiagonal matrix. A periodic matrix is reordered as 0, n-1, 1, n-2, ..., which brings its
// corners into a band of Width 2.
template <class T, std::size_t Width>
class FixedWidthLu {
 public:
  explicit FixedWidthLu(std::size_t size) : steps_(zeros<Step>(size)) {}

  void factor(const Bands<T>& matrix) {
    singular_row_.reset();
    // The rows that can hold the next pivot, each from the pivot's column on.
    std::array<Entries, Width + 1> window{};
    for (std::size_t i = 0; i < Width; ++i) window[i] = entries(matrix, i, 0);
    for (std::size_t k = 0; k < steps_.size(); ++k) {
      poll_at(k);
      window[Width] = entries(matrix, k + Width, k);
      const auto largest = std::ranges::max_element(
          window, {}, [](const Entries& row) { return magnitude(row[0]); });
      Step& step = steps_[k];
      step.swap = static_cast<std::uint8_t>(largest - window.begin());
      std::swap(window[0], *largest);
      const Entries top = window[0];
      step.pivot = top[0];
      if (step.pivot == T{}) {
        singular_row_ = node(k);
        return;
      }
      for (std::size_t j = 0; j < 2 * Width; ++j) step.upper[j] = top[j + 1] / step.pivot;
      for (std::size_t i = 0; i < Width; ++i) {
        step.lower[i] = window[i + 1][0] / step.pivot;
        for (std::size_t j = 0; j < 2 * Width; ++j) {
          window[i][j] = window[i + 1][j + 1] - step.lower[i] * top[j + 1];
        }
        window[i][2 * Width] = T{};
      }
    }
  }

  [[nodiscard]] std::optional<std::size_t> singular_row() const { return singular_row_; }

  [[nodiscard]] bool has_positive_determinant() const {
    bool positive = true;
    for (const Step& step : steps_) positive ^= (step.swap != 0) != (step.pivot < 0);
    return positive;
  }

  // The smallest pivot relative to the diagonal entry of its column.
  [[nodiscard]] RealOf<T> least_pivot(const Bands<T>& matrix) const {
    RealOf<T> least = 1;
    for (std::size_t k = 0; k < steps_.size(); ++k) {
      least = std::min(least, magnitude(steps_[k].pivot) / magnitude(matrix.diag[node(k)]));
    }
    return least;
  }

  // `x` may be `rhs`.
  void solve(Line<const T> rhs, Line<T> x) const {
    const std::size_t n = steps_.size();
    const auto given = [&](std::size_t k) { return k < n ? rhs[node(k)] : T{}; };
    std::array<T, Width + 1> y{};
    for (std::size_t i = 0; i < Width; ++i) y[i] = given(i);
    for (std::size_t k = 0; k < n; ++k) {
      poll_at(k);
      const Step& step = steps_[k];
      y[Width] = given(k + Width);
      for (std::size_t i = 1; i <= Width; ++i) {
        if (step.swap == i) std::swap(y[0], y[i]);
      }
      const T top = y[0];
      for (std::size_t i = 0; i < Width; ++i) y[i] = y[i + 1] - step.lower[i] * top;
      x[node(k)] = top / step.pivot;
    }
    std::array<T, 2 * Width> later{};
    for (std::size_t k = n; k-- > 0;) {
      poll_at(k);
      T value = x[node(k)];
      for (std::size_t j = 2 * Width; j-- > 0;) value -= steps_[k].upper[j] * later[j];
      for (std::size_t j = 2 * Width - 1; j > 0; --j) later[j] = later[j - 1];
      x[node(k)] = later[0] = value;
    }
  }

 private:
  using Entries = std::array<T, 2 * Width + 1>;
  // What one step of the elimination stores. `swap` is the offset of the row chosen as the pivot.
  struct Step {
    T pivot;
    std::array<T, Width> lower;
    std::array<T, 2 * Width> upper;  // divided by the pivot
    std::uint8_t swap;
  };

  [[nodiscard]] std::size_t node(std::size_t place) const {
    if (Width == 1) return place;
    return place % 2 == 0 ? place / 2 : steps_.size() - 1 - place / 2;
  }
  [[nodiscard]] std::size_t place(std::size_t node) const {
    if (Width == 1) return node;
    return std::min(2 * node, 2 * (steps_.size() - 1 - node) + 1);
  }
  [[nodiscard]] Entries entries(const Bands<T>& matrix, std::size_t k, std::size_t column) const {
    Entries row{};
    const std::size_t n = matrix.size;
    if (k >= n) return row;
    const std::size_t i = node(k);
    row[k - column] = matrix.diag[i];
    if (i > 0 || Width == 2) row[place(i > 0 ? i - 1 : n - 1) - column] += matrix.lower(i);
    if (i + 1 < n || Width == 2) row[place(i + 1 < n ? i + 1 : 0) - column] += matrix.upper(i);
    return row;
  }

  std::vector<Step> steps_;
  std::optional<std::size_t> singular_row_;
};

// Whether every row, or every column, adds up to zero within rounding. Such matrices are common
// (insulated or periodic diffusion) and singular, yet their last pivot is seldom exactly zero.
template <class T>
bool sums_vanish(const Bands<T>& matrix) {
  const std::size_t n = matrix.size;
  // A diagonal entry computed from its two neighbours is off by no more than a few roundings.
  constexpr RealOf<T> roundings = 2;
  const auto vanishes = [&](std::size_t i, T before, T after) {
    return magnitude(before + after + matrix.diag[i]) <=
           roundings * epsilon_of<T> * magnitude(matrix.diag[i]);
  };
  bool rows = n > 0;
  bool columns = n > 0;
  for (std::size_t i = 0; i < n && (rows || columns); ++i) {
    poll_at(i);
    rows = rows && vanishes(i, matrix.lower(i), matrix.upper(i));
    columns = columns && vanishes(i, matrix.upper((i + n - 1) % n), matrix.lower((i + 1) % n));
  }
  return rows || columns;
}

// The pivoted LU factors of a tridiagonal matrix, periodic or not.
template <class T>
class PivotedLu {
 public:
  PivotedLu(std::size_t size, bool periodic)
      : factors_(periodic ? Factors(FixedWidthLu<T, 2>(size)) : Factors(FixedWidthLu<T, 1>(size))) {
  }
  explicit PivotedLu(const Bands<T>& matrix) : PivotedLu(matrix.size, matrix.periodic) {
    factor(matrix);
    if (!singular_row_ && sums_vanish(matrix)) singular_row_ = matrix.size - 1;
  }

  // Allocates nothing.
  void factor(const Bands<T>& matrix) {
    std::visit([&](auto& lu) { lu.factor(matrix); }, factors_);
    singular_row_ = std::visit([](const auto& lu) { return lu.singular_row(); }, factors_);
  }

  // The row whose pivot is zero, if the matrix is singular. The functions below must not be called
  // in that case.
  [[nodiscard]] std::optional<std::size_t> singular_row() const { return singular_row_; }
  [[nodiscard]] RealOf<T> least_pivot(const Bands<T>& matrix) const {
    return std::visit([&](const auto& lu) { return lu.least_pivot(matrix); }, factors_);
  }
  [[nodiscard]] bool has_positive_determinant() const {
    return std::visit([](const auto& lu) { return lu.has_positive_determinant(); }, factors_);
  }
  void solve(Line<const T> rhs, Line<T> x) const {
    std::visit([&](const auto& lu) { lu.solve(rhs, x); }, factors_);
  }

 private:
  using Factors = std::variant<FixedWidthLu<T, 1>, FixedWidthLu<T, 2>>;
  Factors factors_;
  std::optional<std::size_t> singular_row_;
};

}  // namespace thetastep::detail
