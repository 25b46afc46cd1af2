// The measures of a grid. Cell j joins nodes j and j + 1; its half on side 0 belongs to node j and
// its half on side 1 to node j + 1. The same sides name the left and right end of the rod.
//
// A contact is a cell of no width. Each stretch between contacts has a scale, the product of the
// partitions before it, and a state holds u / scale. That is continuous where there is no
// resistance, so the two nodes of such a contact are one vertex of the state; and it is conducted
// where there is one, so no row has large terms that cancel.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include <thetastep/problem.hpp>

namespace thetastep::detail {

// x^m
inline double area_at(Geometry geometry, double x) {
  if (geometry == Geometry::slab) return 1;
  return geometry == Geometry::cylinder ? x : x * x;
}

// A position between two nodes.
struct CellPosition {
  std::size_t cell;
  double fraction;
};

// A contact on its mesh.
struct ContactCell {
  static constexpr double tied = 1e100;  // a conductance

  std::size_t cell;
  std::size_t vertex;  // of its left side
  double conductance;  // of the whole surface, for the state; 0 if its nodes are one vertex
  double scale;        // to its right
};

class Mesh {
 public:
  // Among coupled fields a resistance that is next to none ties two vertices, and does not merge
  // them.
  explicit Mesh(const Problem& problem, bool coupled = false);

  [[nodiscard]] std::span<const double> x() const { return x_; }
  // Where a function is asked for its value at the nodes: each side of a contact on its own side.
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

  // Not of a contact.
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
  // The node on one side of a vertex.
  [[nodiscard]] std::size_t node(std::size_t vertex, std::size_t side = 0) const {
    if (!split_) return vertex;
    const auto& merged = split_->merged;
    return vertex + static_cast<std::size_t>(std::ranges::lower_bound(merged, vertex + side) -
                                             merged.begin());
  }
  [[nodiscard]] std::size_t vertex(std::size_t node) const;
  // Fills `u` with a value for every node.
  void show(std::span<const double> state, std::span<double> u) const;

  // How far a position may be from a node that it is meant to be.
  [[nodiscard]] double rounding() const { return rounding_; }
  // The node that `x` is meant to be, or else `x`.
  [[nodiscard]] double snapped(double x, double slack) const;
  // Throws unless `x` lies on the grid, forgiving rounding. A contact is met on its left side.
  [[nodiscard]] CellPosition locate(std::string_view name, double x) const;
  // The same for each, except that a contact that is listed twice is then met on its right side.
  [[nodiscard]] std::vector<CellPosition> locate(std::string_view name,
                                                 std::span<const double> x) const;

 private:
  struct Split {
    std::vector<double> x, asked;
    std::vector<ContactCell> contact_cells;
    std::vector<std::size_t> merged;  // the vertices that are two nodes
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

inline std::size_t node_count(const Problem& problem) {
  return problem.grid.size() + problem.contacts.size();
}

// What rounding can have done to these increasing positions: more, if they were once floats.
double position_rounding(std::span<const double> x);

}  // namespace thetastep::detail
