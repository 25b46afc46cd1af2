// Gauss-Legendre quadrature rules.
#pragma once

#include <array>
#include <cstddef>
#include <span>

namespace thetastep::detail {

// One abscissa of a rule, and its weight.
struct GaussPoint {
  double place, weight;  // on (-1, 1)
};
inline constexpr std::size_t most_quadrature_points = 8;

// The smallest of the rules here that is exact for a polynomial of this degree, or the eight-point
// rule if none is exact.
inline std::span<const GaussPoint> gauss_rule(int degree) {
  static constexpr std::array<GaussPoint, 1> one{{{0, 2}}};
  static constexpr std::array<GaussPoint, 3> three{
      {{-0.7745966692414834, 5.0 / 9}, {0, 8.0 / 9}, {0.7745966692414834, 5.0 / 9}}};
  static constexpr std::array<GaussPoint, most_quadrature_points> eight{
      {{-0.9602898564975362, 0.10122853629037626},
       {-0.7966664774136267, 0.22238103445337448},
       {-0.525532409916329, 0.31370664587788727},
       {-0.1834346424956498, 0.362683783378362},
       {0.1834346424956498, 0.362683783378362},
       {0.525532409916329, 0.31370664587788727},
       {0.7966664774136267, 0.22238103445337448},
       {0.9602898564975362, 0.10122853629037626}}};
  if (degree <= 1) return one;
  if (degree <= 5) return three;
  return eight;
}

}  // namespace thetastep::detail
