// The range of a state, and what counts as visible beside it.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <string>

#include "kernels/kernels.hpp"
#include "support/extremes.hpp"
#include "support/text.hpp"

namespace thetastep::detail {

// Of an error of the grid.
inline constexpr double visible = 0.05;

inline Extremes extremes_of(std::span<const double> u) {
  std::array<double, lanes> low{};
  std::array<double, lanes> high{};
  low.fill(u[0]);
  high.fill(u[0]);
  kernels().extremes(u.data(), u.size(), low.data(), high.data());
  return {std::ranges::min(low), std::ranges::max(high)};
}

// Of at most some thousand nodes, spread evenly.
inline Extremes rough_extremes(std::span<const double> u) {
  const std::size_t stride = 1 + u.size() / 4096;
  if (stride == 1) return extremes_of(u);
  Extremes found{u.back(), u.back()};
  for (std::size_t i = 0; i < u.size(); i += stride) found = found.with({u[i], u[i]});
  return found;
}

inline std::string percent(double share) {
  return text(brief(100 * std::min(share, 9.99), 2), "%");
}

// With the values of the state, and no less than rounding.
inline double range_of(Extremes seen, std::span<const double> u) {
  seen = seen.with(rough_extremes(u));
  return std::max(2 * seen.half_range(), 1e-8 * seen.size());
}

}  // namespace thetastep::detail
