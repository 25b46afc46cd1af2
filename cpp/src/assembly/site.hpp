// What a row of the equation is built from: the half cell on each side of its node.
//
//        side 0    node    side 1
//     |   far  |  own  o  own  |  far   |
//            face            face
//
// The terms are written once, for any site. On a NodeSite they give numbers, and on a GraphSite
// expressions for all rows at once.
#pragma once

#include <cstddef>
#include <cstdint>

#include "assembly/rod.hpp"

namespace thetastep::detail {

enum class Half : std::uint8_t { own, far };

// One unknown of one rod.
struct NodeSite {
  using Value = double;

  [[nodiscard]] const Traits& traits() const { return rod.traits(); }
  [[nodiscard]] const End& end(std::size_t side) const { return rod.ends()[side]; }
  [[nodiscard]] bool has(std::size_t side) const {
    return side == 0 ? node() > 0 || traits().periodic : node() < rod.mesh().cells();
  }
  // Whether the cell on this side is the last before an end whose node is an unknown.
  [[nodiscard]] bool reaches_open_end(std::size_t side, std::size_t which) const {
    return end(which).open() && cell(side) == rod.mesh().end_cell(which);
  }

  [[nodiscard]] double area(std::size_t side) const {
    return rod.mesh().area(rod.mesh().middle(cell(side)));
  }
  [[nodiscard]] double width(std::size_t side) const { return rod.mesh().width(cell(side)); }
  [[nodiscard]] double volume(std::size_t side, Half half = Half::own) const {
    return rod.mesh().half_volume(cell(side), side_of_cell(side, half));
  }
  [[nodiscard]] double field(Coefficient which, std::size_t side, Half half = Half::own) const {
    return value(rod.field(which), side, half);
  }
  [[nodiscard]] double value(const Samples& samples, std::size_t side,
                             Half half = Half::own) const {
    return samples.at(cell(side), side_of_cell(side, half));
  }
  // Where a function gives that value.
  [[nodiscard]] double position(bool on_cells, std::size_t side, Half half) const {
    return on_cells ? rod.mesh().middle(cell(side))
                    : rod.mesh().x()[cell(side) + side_of_cell(side, half)];
  }

  const Rod& rod;
  std::size_t unknown;

 private:
  [[nodiscard]] std::size_t node() const { return rod.first() + unknown; }
  [[nodiscard]] std::size_t cell(std::size_t side) const {
    return side == 1 ? node() : (node() > 0 ? node() : rod.mesh().cells()) - 1;
  }
  static std::size_t side_of_cell(std::size_t side, Half half) {
    return half == Half::own ? 1 - side : side;
  }
};

template <class Site, class Visit>
void for_each_side(const Site& site, const Visit& visit) {
  for (std::size_t side = 0; side < 2; ++side) {
    if (site.has(side)) visit(side);
  }
}

}  // namespace thetastep::detail
