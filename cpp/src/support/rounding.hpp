// What rounding alone can do to a time.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace thetastep::detail {

// How far apart two times near these may be and still be meant as the same.
inline double time_rounding(double a, double b) {
  return 8 * std::numeric_limits<double>::epsilon() * std::max(std::abs(a), std::abs(b));
}

}  // namespace thetastep::detail
