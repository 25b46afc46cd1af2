// The tolerance for comparing times that differ only by rounding.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace thetastep::detail {

// The largest difference at which two times near a and b still count as the same time.
inline double time_rounding(double a, double b) {
  // Enough for the few roundings by which two ways of computing one time differ.
  constexpr double roundings = 8;
  return roundings * std::numeric_limits<double>::epsilon() * std::max(std::abs(a), std::abs(b));
}

}  // namespace thetastep::detail
