// The largest allowed cell width along the domain, and the placement of nodes that keep to it.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace thetastep::detail {

// A piecewise constant limit on the width of cells.
struct Spacing {
  std::vector<double> x;  // the edges of the pieces, from one end of the domain to the other
  std::vector<double> h;  // the width allowed in each piece

  // The number of cells that these widths imply.
  [[nodiscard]] double cells() const;
  // Lowers the widths to those of `other` wherever those are smaller.
  void refine(const Spacing& other);
  // Limits the cells to `width` within that distance of the position `at`.
  void narrow_at(double at, double width);
};

// The narrowest cell allowed on the domain [a, b]. After two halvings, rounding would distort the
// widths of narrower cells.
double least_width(double a, double b);

// Returns nodes that keep to `spacing`. They include all of `fixed`, which must contain both ends,
// with at least `least` cells between each two fixed nodes. The width changes from one cell to the
// next by at most about the fraction `growth`.
std::vector<double> place_nodes(const Spacing& spacing, std::span<const double> fixed,
                                std::size_t least, double growth);

// Returns the nodes with the midpoint of every cell added.
std::vector<double> halved(std::span<const double> nodes);

}  // namespace thetastep::detail
