// Turns the tolerance that the caller asks for into weights for the error at each node. Without
// atol, the error allowed is rtol times the range of the solution so far, so that adding a constant
// to u does not change it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <optional>
#include <span>

#include "support/doubles.hpp"
#include "support/extremes.hpp"

namespace thetastep::detail {

// The caller's tolerances. Each of several coupled fields may have its own atol.
struct Tolerance {
  [[nodiscard]] Tolerance of(std::size_t member) const {
    return {rtol, field_atols.empty() ? atol : field_atols[member]};
  }

  double rtol;
  std::optional<double> atol;
  std::span<const std::optional<double>> field_atols{};  // If there are any, they replace `atol`.
  bool spares_fronts = false;  // Whether nodes in a sharp front need not meet the tolerance.
};

// The range of the values that a member has had so far. Changes of up to `noise` may be due only to
// the rounding of the fields that the member is coupled to.
struct Seen {
  Extremes range{};
  double noise = 0;
};

// The error at a node may be as large as absolute + relative |u|.
struct ErrorWeights {
  [[nodiscard]] ErrorWeights above(double floor) const {
    return {std::max(absolute, floor), relative};
  }

  double absolute, relative;
};

// Returns the weights for `share` times the tolerance. They never ask for less than the rounding
// error of an error estimate. `range` holds the member's values so far, and `size` is its present
// largest |u|.
inline ErrorWeights weights_for(const Tolerance& tolerance, double share, const Extremes& range,
                                double size, std::size_t nodes) {
  // An estimate is a sum of stages with large weights, which magnify the rounding of each.
  constexpr double least_rounding = 1e-13;
  // A long step also accumulates rounding error from all the nodes, by about this much for each.
  constexpr double rounding_a_node = 8 * epsilon;
  // Steps flush subnormal numbers to zero, so nothing near their size can be resolved.
  constexpr double flushed = 1024 * std::numeric_limits<double>::min();
  const double gathered = std::min(rounding_a_node * static_cast<double>(nodes), tolerance.rtol);
  const double rounding = std::max(least_rounding, tolerance.atol ? 0 : gathered);
  const double least = std::max(rounding * size, flushed);
  const double rtol = share * tolerance.rtol;
  if (tolerance.atol) return {std::max(share * *tolerance.atol, least), rtol};
  return {std::max(2 * rtol * range.half_range(), least), 0};
}

}  // namespace thetastep::detail
