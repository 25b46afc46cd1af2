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

// An error of the grid is worth a warning if it exceeds this share of the range.
inline constexpr double visible = 0.05;

inline Extremes extremes_of(std::span<const double> u) {
  std::array<double, lanes> low{};
  std::array<double, lanes> high{};
  low.fill(u[0]);
  high.fill(u[0]);
  kernels().extremes(u.data(), u.size(), low.data(), high.data());
  return {std::ranges::min(low), std::ranges::max(high)};
}

// The extremes of a few thousand evenly spread nodes, which is cheap even on a large grid.
inline Extremes rough_extremes(std::span<const double> u) {
  constexpr std::size_t most_samples = 4096;
  const std::size_t stride = 1 + u.size() / most_samples;
  if (stride == 1) return extremes_of(u);
  Extremes found{u.back(), u.back()};
  for (std::size_t i = 0; i < u.size(); i += stride) found = found.with({u[i], u[i]});
  return found;
}

inline std::string percent(double share) {
  // A larger estimate means nothing more, and would only lengthen the message.
  constexpr double largest_share = 9.99;
  return text(brief(100 * std::min(share, largest_share), 2), "%");
}

// The range of the values in `seen` and `u` together. It is never so small that rounding could be
// visible beside it.
inline double range_of(Extremes seen, std::span<const double> u) {
  seen = seen.with(rough_extremes(u));
  constexpr double noise_share = 1e-8;
  return std::max(2 * seen.half_range(), noise_share * seen.size());
}

}  // namespace thetastep::detail
