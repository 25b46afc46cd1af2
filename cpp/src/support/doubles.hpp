// The special values of a double, and two small functions of doubles.
#pragma once

#include <limits>

namespace thetastep::detail {

inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

// The mean of a and b with the weights `of_a` and `of_b`. It is computed as a correction to the
// value with the larger weight, which keeps that value's digits and is exact if a equals b.
constexpr double weighted_mean(double a, double of_a, double b, double of_b) {
  return of_a < of_b ? b + (a - b) * (of_a / (of_a + of_b)) : a + (b - a) * (of_b / (of_a + of_b));
}

// The minmod of two slopes: the one of smaller magnitude, or 0 if they differ in sign. Next to a
// jump, this picks the slope that does not cross the jump.
constexpr double gentler(double a, double b) {
  if ((a < 0) != (b < 0)) return 0;
  return (a < b) == (a < 0) ? b : a;
}

}  // namespace thetastep::detail
