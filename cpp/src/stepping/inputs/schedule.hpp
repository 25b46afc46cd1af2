// The times of a sequence of equal steps.
#pragma once

#include <algorithm>
#include <cstdint>

#include "support/rounding.hpp"

namespace thetastep::detail {

// Of the `count` steps of length `dt` that lead from `start` to exactly `end`, this holds those
// from `first` to `last` - 1.
struct Schedule {
  double start;
  double end;
  double dt;
  std::int64_t count;
  std::int64_t first = 0;
  std::int64_t last = count;

  [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(last - first); }
  // The time at which the k-th of these steps starts.
  [[nodiscard]] double time(std::size_t k) const {
    const std::int64_t step = first + static_cast<std::int64_t>(k);
    return step == count ? end : std::min(end, start + static_cast<double>(step) * dt);
  }
  [[nodiscard]] Schedule halved() const {
    return {start, end, dt / 2, 2 * count, 2 * first, 2 * last};
  }
  // Removes up to `most` steps from the front, and returns them.
  Schedule take(std::int64_t most) {
    Schedule part = *this;
    first = part.last = first + std::min(most, last - first);
    return part;
  }
};

}  // namespace thetastep::detail
