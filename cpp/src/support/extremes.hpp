// The least and the greatest of some values.
#pragma once

#include <algorithm>

#include "support/doubles.hpp"

namespace thetastep::detail {

// A range of values, which is empty by default.
struct Extremes {
  double low = infinity;
  double high = -low;

  // The largest magnitude in the range.
  [[nodiscard]] double size() const { return std::max(-low, high); }
  // Half of high - low, since the full difference could overflow.
  [[nodiscard]] double half_range() const { return high / 2 - low / 2; }
  [[nodiscard]] Extremes with(const Extremes& other) const {
    return {std::min(low, other.low), std::max(high, other.high)};
  }
};

}  // namespace thetastep::detail
