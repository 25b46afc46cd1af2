// The measures of a grid. Cell j joins nodes j and j + 1; its half on side 0 belongs to node j and
// its half on side 1 to node j + 1. The same sides name the left and right end of the rod.
#pragma once

#include <cstddef>
#include <span>

#include <thetastep/problem.hpp>

namespace thetastep::detail {

class Mesh {
 public:
  Mesh(const Grid& grid, Geometry geometry) : grid_(grid), x_(grid.x()), geometry_(geometry) {}

  [[nodiscard]] std::span<const double> x() const { return x_; }
  [[nodiscard]] std::size_t cells() const { return x_.size() - 1; }
  [[nodiscard]] std::size_t end_cell(std::size_t side) const { return side * (cells() - 1); }
  [[nodiscard]] double end(std::size_t side) const { return x_[side * cells()]; }
  [[nodiscard]] bool slab() const { return geometry_ == Geometry::slab; }
  [[nodiscard]] bool even() const { return grid_.spacing() > 0; }
  [[nodiscard]] bool even_slab() const { return slab() && even(); }
  [[nodiscard]] bool is_axis(std::size_t side) const {
    return side == 0 && geometry_ != Geometry::slab && x_[0] == 0;
  }

  [[nodiscard]] double width(std::size_t cell) const {
    return grid_.spacing() > 0 ? grid_.spacing() : x_[cell + 1] - x_[cell];
  }
  [[nodiscard]] double middle(std::size_t cell) const { return x_[cell] / 2 + x_[cell + 1] / 2; }
  // x^m
  [[nodiscard]] double area(double x) const {
    if (geometry_ == Geometry::slab) return 1;
    return geometry_ == Geometry::cylinder ? x : x * x;
  }
  // The mean of x^m from a to b.
  [[nodiscard]] double mean_area(double a, double b) const {
    if (geometry_ == Geometry::slab) return 1;
    return geometry_ == Geometry::cylinder ? (a + b) / 2 : (a * a + a * b + b * b) / 3;
  }
  [[nodiscard]] double half_volume(std::size_t cell, std::size_t side) const {
    return width(cell) / 2 * mean_area(x_[cell + side], middle(cell));
  }

 private:
  Grid grid_;
  std::span<const double> x_;
  Geometry geometry_;
};

// A position between two nodes.
struct Place {
  std::size_t cell;
  double fraction;
};

// Throws unless `x` lies on the grid, forgiving rounding.
Place locate(std::span<const double> nodes, const char* name, double x);

}  // namespace thetastep::detail
