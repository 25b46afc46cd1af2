// The geometry of a grid: its widths, areas, volumes and contacts. Cell j joins nodes j and j + 1;
// its half on side 0 belongs to node j and its half on side 1 to node j + 1. Sides 0 and 1 also
// name the left and right ends of the domain.
//
// A contact is a cell of zero width, between two nodes at the same position. Each stretch between
// contacts has a scale, which is the product of the partitions to its left. The solver works on a
// state, which holds u / scale, and whose entries are called vertices. The state is continuous
// across a contact without resistance, so the two nodes of such a contact share one vertex. Across
// a contact with resistance, the flux is a conductance times the difference of two vertices. Either
// way, no row has large terms that cancel.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include <thetastep/problem.hpp>

namespace thetastep::detail {

// The area x^m of the surface at x, where m is 0 for a slab, 1 for a cylinder and 2 for a sphere.
inline double area_at(Geometry geometry, double x) {
  if (geometry == Geometry::slab) return 1;
  return geometry == Geometry::cylinder ? x : x * x;
}

// A position, given as a cell and the fraction of the way from its left node to its right node.
struct CellPosition {
  std::size_t cell;
  double fraction;
};

// A contact, as a cell of the mesh.
struct ContactCell {
  // The largest conductance. A contact that has it is called tied: it keeps two vertices, which are
  // held at the same value.
  static constexpr double tied = 1e100;

  std::size_t cell;
  std::size_t vertex;  // the vertex on the left of the contact
  // The flux through the whole surface for a unit difference in the state, or 0 if the two nodes
  // share one vertex.
  double conductance;
  double scale;  // the scale on the right of the contact
};

// The nodes of a problem's grid, with a second node at each contact, and their map to vertices.
class Mesh {
 public:
  // A contact with a negligible but nonzero resistance is normally merged into one vertex. If
  // `coupled`, it is tied instead, because all coupled fields must have the same vertices.
  explicit Mesh(const Problem& problem, bool coupled = false);

  [[nodiscard]] std::span<const double> x() const { return x_; }
  // The positions at which a function is evaluated for the nodes. They equal x(), except that the
  // two nodes of a contact are moved slightly apart, so that each gets the value of its own side.
  [[nodiscard]] std::span<const double> asked_x() const { return split_ ? split_->asked : x_; }
  [[nodiscard]] std::size_t cells() const { return x_.size() - 1; }
  [[nodiscard]] std::size_t end_cell(std::size_t side) const { return side * (cells() - 1); }
  [[nodiscard]] double end(std::size_t side) const { return x_[side * cells()]; }
  [[nodiscard]] Geometry geometry() const { return geometry_; }
  [[nodiscard]] bool slab() const { return geometry_ == Geometry::slab; }
  [[nodiscard]] bool even() const { return grid_.spacing() > 0; }
  [[nodiscard]] bool even_slab() const { return slab() && even(); }
  [[nodiscard]] bool is_axis(std::size_t side) const {
    return side == 0 && geometry_ != Geometry::slab && x_[0] == 0;
  }

  // `cell` must not be a contact.
  [[nodiscard]] double width(std::size_t cell) const {
    return grid_.spacing() > 0 ? grid_.spacing() : x_[cell + 1] - x_[cell];
  }
  [[nodiscard]] double middle(std::size_t cell) const { return x_[cell] / 2 + x_[cell + 1] / 2; }
  [[nodiscard]] double area(double x) const { return area_at(geometry_, x); }
  // The mean of x^m from a to b.
  [[nodiscard]] double mean_area(double a, double b) const {
    if (geometry_ == Geometry::slab) return 1;
    return geometry_ == Geometry::cylinder ? (a + b) / 2 : (a * a + a * b + b * b) / 3;
  }
  [[nodiscard]] double half_volume(std::size_t cell, std::size_t side) const {
    return width(cell) / 2 * mean_area(x_[cell + side], middle(cell));
  }

  [[nodiscard]] std::span<const ContactCell> contact_cells() const {
    return split_ ? std::span<const ContactCell>(split_->contact_cells)
                  : std::span<const ContactCell>();
  }
  // Null unless the cell is a contact.
  [[nodiscard]] const ContactCell* contact_cell(std::size_t cell) const {
    return split_ && cell < cells() && x_[cell] == x_[cell + 1]
               ? &contact_cells()[contacts_before(cell)]
               : nullptr;
  }
  [[nodiscard]] bool scaled() const { return scaled_; }
  [[nodiscard]] double scale(std::size_t node) const {
    const std::size_t passed = scaled_ ? contacts_before(node) : 0;
    return passed == 0 ? 1 : contact_cells()[passed - 1].scale;
  }
  [[nodiscard]] std::size_t vertices() const {
    return x_.size() - (split_ ? split_->merged.size() : 0);
  }
  // The node of a vertex. If the vertex stands for two nodes, `side` picks the left or the right.
  [[nodiscard]] std::size_t node(std::size_t vertex, std::size_t side = 0) const {
    if (!split_) return vertex;
    const auto& merged = split_->merged;
    return vertex + static_cast<std::size_t>(std::ranges::lower_bound(merged, vertex + side) -
                                             merged.begin());
  }
  [[nodiscard]] std::size_t vertex(std::size_t node) const;
  // Converts a state to the value of `u` at every node.
  void show(std::span<const double> state, std::span<double> u) const;

  // How far rounding may have moved a position from the node that it is meant to equal.
  [[nodiscard]] double rounding() const { return rounding_; }
  // The position of the nearest node if that is within `slack` of `x`, and otherwise `x`.
  [[nodiscard]] double snapped(double x, double slack) const;
  // Finds the cell of `x`, and throws if `x` is off the grid by more than rounding. A position at a
  // contact is placed on the left side of the contact.
  [[nodiscard]] CellPosition locate(std::string_view name, double x) const;
  // Locates each position. If the position of a contact is listed twice in a row, the second is
  // placed on the right side of the contact.
  [[nodiscard]] std::vector<CellPosition> locate(std::string_view name,
                                                 std::span<const double> x) const;

 private:
  // The nodes and contacts of a mesh that has contacts. Copies of the mesh share them.
  struct Split {
    std::vector<double> x, asked;
    std::vector<ContactCell> contact_cells;
    std::vector<std::size_t> merged;  // the vertices that stand for two nodes
  };

  void split_at(std::span<const Contact> contacts, bool coupled);
  [[nodiscard]] std::size_t node_of(const Contact& contact, std::size_t number) const;
  [[nodiscard]] std::size_t contacts_before(std::size_t node) const {
    return static_cast<std::size_t>(
        std::ranges::lower_bound(contact_cells(), node, {}, &ContactCell::cell) -
        contact_cells().begin());
  }

  Grid grid_;
  std::span<const double> x_;
  Geometry geometry_;
  double rounding_;
  bool scaled_ = false;
  std::shared_ptr<const Split> split_;
};

// The number of nodes of the problem's Mesh.
inline std::size_t node_count(const Problem& problem) {
  return problem.grid.size() + problem.contacts.size();
}

// A bound on the rounding error of the increasing positions `x`. The bound is larger if the
// positions appear to have been stored in single precision.
double position_rounding(std::span<const double> x);

}  // namespace thetastep::detail
