// Measures the interpolation error, and converts it to cell widths by its proportionality to h^2.

#include "adaptive_grid/meshing/interpolation_error.hpp"

#include <algorithm>
#include <cmath>

#include "support/memory.hpp"

namespace thetastep::detail {

InterpolationError::InterpolationError(std::span<const double> x) : edges_{x[0]} {
  for (std::size_t i = 0; i + 2 < x.size(); i += 2) {
    if (x[i] == x[i + 1]) ++i;
    firsts_.push_back(i);
    edges_.push_back(x[i + 2]);
  }
  deviations_.resize(firsts_.size());
}

void InterpolationError::add(std::span<const double> u, double weight) {
  for (std::size_t j = 0; j < deviations_.size(); ++j) {
    const double* const three = &u[firsts_[j]];
    deviations_[j] =
        std::max(deviations_[j], weight * std::abs(three[1] - (three[0] + three[2]) / 2));
  }
}

void InterpolationError::add(const InterpolationError& other) {
  for (std::size_t j = 0; j < deviations_.size(); ++j)
    deviations_[j] = std::max(deviations_[j], other.deviations_[j]);
}

void InterpolationError::clear() { std::ranges::fill(deviations_, 0); }

double InterpolationError::most() const { return std::ranges::max(deviations_); }

Spacing InterpolationError::spacing(double deviation, double most_refinement) const {
  const std::size_t n = deviations_.size();
  const auto width = [&](std::size_t j) { return edges_[j + 1] - edges_[j]; };
  const auto densities = tabulate<double>(
      n, [&](std::size_t j) { return std::sqrt(deviations_[j] / deviation) / width(j); });
  return {edges_, tabulate<double>(n, [&](std::size_t j) {
            // At an inflection point the curvature vanishes but the third derivative does not, so a
            // pair gets at least the lesser node density of its two neighbours.
            const double beside = std::min(densities[j - std::min<std::size_t>(j, 1)],
                                           densities[std::min(j + 1, n - 1)]);
            return std::max(1 / std::max({densities[j], beside, 1 / (edges_[n] - edges_[0])}),
                            width(j) / most_refinement);
          })};
}

}  // namespace thetastep::detail
