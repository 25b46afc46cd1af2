// What a row of the equation is built from: the half cell on each side of its node.
//
//        side 0    node    side 1
//     |   far  |  own  o  own  |  far   |
//            face            face
//
// The terms are written once, for any site. On a NodeStencil they give numbers, and on a
// GraphStencil expressions for all rows at once.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "assembly/model/discrete_problem.hpp"

namespace thetastep::detail {

enum class Half : std::uint8_t { own, far };

// One unknown of one rod.
struct NodeStencil {
  using Value = double;

  [[nodiscard]] const Structure& structure() const { return problem.structure(); }
  [[nodiscard]] const End& end(std::size_t side) const { return problem.ends()[side]; }
  // An open end has no half cell on its outer side, nor has a node that faces a resistance.
  [[nodiscard]] bool has(std::size_t side) const {
    if (contact(side) != 0) return false;
    return side == 0 ? node(0) > 0 || structure().periodic : node(1) < mesh().cells();
  }
  // The conductance to the next unknown if a resistance lies on this side, else 0.
  [[nodiscard]] double contact(std::size_t side) const {
    const ContactCell* const contact_cell = mesh().contact_cell(node(side) + side - 1);
    return contact_cell != nullptr ? contact_cell->conductance : 0;
  }
  // Whether the whole flux is what must balance at the node, whatever the form of the transport.
  [[nodiscard]] bool closed() const { return is_closed(node(0)); }
  // Whether the cell on this side has such a node.
  [[nodiscard]] bool reaches_closed(std::size_t side) const {
    return is_closed(cell(side)) || is_closed(cell(side) + 1);
  }
  // Whether the cell on this side is the last before an end whose node is an unknown.
  [[nodiscard]] bool reaches_open_end(std::size_t side, std::size_t which) const {
    return end(which).open() && !end(which).opened && cell(side) == mesh().end_cell(which);
  }

  // Areas and volumes include the scale of the mesh, which turns the state into u.
  [[nodiscard]] double scale(std::size_t side) const { return mesh().scale(cell(side)); }
  [[nodiscard]] double area(std::size_t side) const {
    return scale(side) * mesh().area(mesh().middle(cell(side)));
  }
  [[nodiscard]] double node_area(std::size_t side) const {
    return scale(side) * mesh().area(mesh().x()[node(side)]);
  }
  [[nodiscard]] double width(std::size_t side) const { return mesh().width(cell(side)); }
  [[nodiscard]] double volume(std::size_t side, Half half = Half::own) const {
    return scale(side) * mesh().half_volume(cell(side), side_of_cell(side, half));
  }

  [[nodiscard]] double field(Coefficient which, std::size_t side, Half half = Half::own) const {
    const double found = value(problem.field(which), side, half);
    return which == Coefficient::capacity && found == 0 ? no_capacity : found;
  }
  [[nodiscard]] double value(const Samples& samples, std::size_t side,
                             Half half = Half::own) const {
    return samples.at(cell(side), side_of_cell(side, half));
  }
  // Where a function gives that value.
  [[nodiscard]] double position(bool on_cells, std::size_t side, Half half) const {
    return on_cells ? mesh().middle(cell(side))
                    : mesh().asked_x()[cell(side) + side_of_cell(side, half)];
  }

  [[nodiscard]] std::size_t node(std::size_t side) const {
    return mesh().node(problem.first() + unknown, side);
  }
  // A side that has none takes the other's, so that whatever is asked of it is sound.
  [[nodiscard]] std::size_t cell(std::size_t side) const {
    if (structure().has_contacts && !has(side)) side = 1 - side;
    if (side == 1) return std::min(node(1), mesh().cells() - 1);
    return node(0) > 0 ? node(0) - 1 : structure().periodic ? mesh().cells() - 1 : 0;
  }

  const DiscreteProblem& problem;
  std::size_t unknown;

 private:
  [[nodiscard]] const Mesh& mesh() const { return problem.mesh(); }
  [[nodiscard]] bool is_closed(std::size_t at) const {
    if (at == 0 || at == mesh().cells()) return end(at == 0 ? 0 : 1).total;
    return mesh().contact_cell(at - 1) != nullptr || mesh().contact_cell(at) != nullptr;
  }
  static std::size_t side_of_cell(std::size_t side, Half half) {
    return half == Half::own ? 1 - side : side;
  }
};

template <class Stencil, class Visit>
void for_each_side(const Stencil& stencil, const Visit& visit) {
  for (std::size_t side = 0; side < 2; ++side) {
    if (stencil.has(side)) visit(side);
  }
}

}  // namespace thetastep::detail
