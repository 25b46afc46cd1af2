// The tolerance that the caller asks for, as weights for the error at each node. Without atol it is
// a share of the range of the solution so far, which does not depend on where u has its zero.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <optional>
#include <span>

#include "support/doubles.hpp"
#include "support/extremes.hpp"

namespace thetastep::detail {

struct Tolerance {
  [[nodiscard]] Tolerance of(std::size_t member) const {
    return {rtol, field_atols.empty() ? atol : field_atols[member]};
  }

  double rtol;
  std::optional<double> atol;
  std::span<const std::optional<double>> field_atols{};  // If there are any, they replace `atol`.
};

// The values that a member has had so far, and how much of them may be only the rounding of the
// fields that it is coupled to.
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

// Returns the weights for `share` of the tolerance, but no less than the rounding of an estimate of
// the error. `range` holds the member's values so far, and `size` is its present largest |u|.
inline ErrorWeights weights_for(const Tolerance& tolerance, double share, const Extremes& range,
                                double size, std::size_t nodes) {
  // An estimate is a sum of stages with large weights, which magnify the rounding of each.
  constexpr double least_rounding = 1e-13;
  // A long step also gathers the rounding of every node, by about this much.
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
