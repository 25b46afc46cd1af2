// Rewrites a block of factors, laid out as in kernels/sweeps.hpp, into forms that solve faster.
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
  // Two ways of computing one number often differ in the last bit or two.
  constexpr double rounding = 2 * epsilon;
  return std::abs(a - b) <= rounding * std::abs(a);
}

inline bool same_bits(const double* a, const double* b, std::size_t count) {
  return std::memcmp(a, b, count * sizeof(double)) == 0;
}

// Whether a block is symmetric to within rounding. The block must not have been factored yet.
inline bool is_symmetric(const double* matrix, std::size_t rows) {
  for (std::size_t i = 1; i < rows; ++i) {
    const double* const lower = matrix + 3 * i * lanes;
    if (!std::equal(lower, lower + lanes, lower - lanes, same_but_for_rounding)) return false;
  }
  return true;
}

// Converts the factors of a symmetric block, in place, to the short form of kernels/sweeps.hpp.
inline void shorten_symmetric(double* factors, std::size_t rows) {
  for (std::size_t lane = 0; lane < lanes; ++lane) factors[lane] /= factors[lanes + lane];
  for (std::size_t i = 1; i < rows; ++i) {
    const double* const kept = factors + (3 * i + 1) * lanes;
    std::copy(kept, kept + 2 * lanes, factors + (2 * i + 1) * lanes);
  }
}

// Members that lie side by side have no separators, so their boundary forcing is passed to the
// sweeps in place of the neighbours' values. This gives it the weight p of a right-hand side.
inline void admit_end_terms(double* factors, std::size_t rows) {
  std::copy_n(factors + lanes, lanes, factors);
  double* const last = factors + 3 * lanes * (rows - 1);
  std::copy_n(last + lanes, lanes, last + 2 * lanes);
}

// With constant coefficients the factors soon stop changing from row to row, except by rounding.
// This makes such rows exactly equal, and returns the value for Sweep::constant_from. Each lane is
// judged alone, so that a member's result does not depend on the other members.
inline std::size_t freeze_converged(double* factors, std::size_t rows) {
  if (rows < 3) return rows - 1;
  constexpr std::size_t pitch = 3 * lanes;
  // From this row to the last but one, the factors already have equal bits in every lane.
  std::size_t equal_from = rows - 2;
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
