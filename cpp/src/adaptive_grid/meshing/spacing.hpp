// How wide the cells may be along a rod, and nodes that keep to that.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace thetastep::detail {

struct Spacing {
  std::vector<double> x;  // from one end to the other
  std::vector<double> h;  // between each two of them

  [[nodiscard]] double cells() const;
  // Takes the smaller of the two everywhere.
  void refine(const Spacing& other);
  // To that width, on either side of a position.
  void narrow_at(double at, double width);
};

// Narrower cells would be mostly rounding once they are halved twice.
double least_width(double a, double b);

// With all of `fixed`, which has the ends, and at least `least` cells between each two. From cell
// to cell the width changes by about `growth` of itself at the most.
std::vector<double> place_nodes(const Spacing& spacing, std::span<const double> fixed,
                                std::size_t least, double growth);

std::vector<double> halved(std::span<const double> nodes);

}  // namespace thetastep::detail
