// A stencil is what one row of the equation is built from: the cell on each side of the row's node.
// A face divides each cell into the node's own half and the far half.
//
//        side 0    node    side 1
//     |   far  |  own  o  own  |  far   |
//            face            face
//
// Each term of the equation is written once, as a template over the stencil. On a NodeStencil a
// term gives a number, and on a GraphStencil an expression for many rows at once.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "assembly/model/discrete_problem.hpp"

namespace thetastep::detail {

enum class Half : std::uint8_t { own, far };

// The stencil of one unknown of one problem. Its values are plain numbers.
struct NodeStencil {
  using Value = double;

  [[nodiscard]] const Structure& structure() const { return problem.structure(); }
  [[nodiscard]] const End& end(std::size_t side) const { return problem.ends()[side]; }
  // Whether the node has a half cell on this side. It has none beyond an end of the domain, or on
  // the side of a contact with a resistance.
  [[nodiscard]] bool has(std::size_t side) const {
    if (contact(side) != 0) return false;
    return side == 0 ? node(0) > 0 || structure().periodic : node(1) < mesh().cells();
  }
  // The conductance to the next unknown if a resistance lies on this side, else 0.
  [[nodiscard]] double contact(std::size_t side) const {
    const ContactCell* const contact_cell = mesh().contact_cell(node(side) + side - 1);
    return contact_cell != nullptr ? contact_cell->conductance : 0;
  }
  // Whether the node is closed, which means that it lies at a contact or at a TotalFlux end. The
  // total flux, advection included, must balance there even in the non-conservative form.
  [[nodiscard]] bool closed() const { return is_closed(node(0)); }
  // Whether either node of the cell on this side is closed.
  [[nodiscard]] bool reaches_closed(std::size_t side) const {
    return is_closed(cell(side)) || is_closed(cell(side) + 1);
  }
  // Whether the cell on this side touches end `which`, and that end is open and not Dirichlet.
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

  // The value of a coefficient on a half cell. A capacity of 0 is replaced by `no_capacity`.
  [[nodiscard]] double field(Coefficient which, std::size_t side, Half half = Half::own) const {
    const double found = value(problem.field(which), side, half);
    return which == Coefficient::capacity && found == 0 ? no_capacity : found;
  }
  [[nodiscard]] double value(const Samples& samples, std::size_t side,
                             Half half = Half::own) const {
    return samples.at(cell(side), side_of_cell(side, half));
  }
  // The position at which a function is evaluated for a half cell: the middle of the cell if
  // `on_cells`, and otherwise the node that owns the half cell.
  [[nodiscard]] double position(bool on_cells, std::size_t side, Half half) const {
    return on_cells ? mesh().middle(cell(side))
                    : mesh().asked_x()[cell(side) + side_of_cell(side, half)];
  }

  [[nodiscard]] std::size_t node(std::size_t side) const {
    return mesh().node(problem.first() + unknown, side);
  }
  // The cell on this side. If there is none, the cell on the other side is returned, so that the
  // index is always valid.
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

// Calls visit(side) for each side on which the stencil has a half cell.
template <class Stencil, class Visit>
void for_each_side(const Stencil& stencil, const Visit& visit) {
  for (std::size_t side = 0; side < 2; ++side) {
    if (stencil.has(side)) visit(side);
  }
}

}  // namespace thetastep::detail
