// Changes to a block of factors, laid out as in sweeps.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>

#include "kernels/kernels.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {

inline bool same_but_for_rounding(double a, double b) {
  return std::abs(a - b) <= 2 * epsilon * std::abs(a);
}

inline bool same_bits(const double* a, const double* b, std::size_t count) {
  return std::memcmp(a, b, count * sizeof(double)) == 0;
}

// Of the matrix, before it is factored.
inline bool is_symmetric(const double* matrix, std::size_t rows) {
  for (std::size_t i = 1; i < rows; ++i) {
    const double* const lower = matrix + 3 * i * lanes;
    if (!std::equal(lower, lower + lanes, lower - lanes, same_but_for_rounding)) return false;
  }
  return true;
}

inline void shorten_symmetric(double* factors, std::size_t rows) {
  for (std::size_t lane = 0; lane < lanes; ++lane) factors[lane] /= factors[lanes + lane];
  for (std::size_t i = 1; i < rows; ++i) {
    const double* const kept = factors + (3 * i + 1) * lanes;
    std::copy(kept, kept + 2 * lanes, factors + (2 * i + 1) * lanes);
  }
}

// Rods side by side have no neighbours, so the end terms enter in their place, with weight p.
inline void admit_end_terms(double* factors, std::size_t rows) {
  std::copy_n(factors + lanes, lanes, factors);
  double* const last = factors + 3 * lanes * (rows - 1);
  std::copy_n(last + lanes, lanes, last + 2 * lanes);
}

// With constant coefficients the factors soon stop changing from row to row, but for rounding. This
// makes them equal, and returns Sweep::constant_from. Each lane is judged alone, so that no
// member's result depends on its company.
inline std::size_t freeze_converged(double* factors, std::size_t rows) {
  if (rows < 3) return rows - 1;
  constexpr std::size_t pitch = 3 * lanes;
  std::size_t equal_from = rows - 2;  // in every lane already
  const double* const model = factors + pitch * equal_from;
  while (equal_from > 0 && same_bits(factors + pitch * (equal_from - 1), model, pitch))
    --equal_from;
  std::size_t constant_from = 0;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const auto entry = [&](std::size_t i, std::size_t k) -> double& {
      return factors[(3 * i + k) * lanes + lane];
    };
    const std::array last{entry(rows - 2, 0), entry(rows - 2, 1), entry(rows - 2, 2)};
    const auto same = [&](std::size_t i, std::size_t k) {
      return same_but_for_rounding(entry(i, k), last[k]);
    };
    std::size_t i = equal_from;
    for (; i > 0 && same(i - 1, 0) && same(i - 1, 1) && same(i - 1, 2); --i) {
      for (std::size_t k = 0; k < 3; ++k) entry(i - 1, k) = last[k];
    }
    constant_from = std::max(constant_from, i);
  }
  return constant_from;
}

}  // namespace thetastep::detail
