// Interpolation between the nodes of a mesh, by cubics that never reach across a breakpoint.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "assembly/model/mesh.hpp"

namespace thetastep::detail {

// Interpolates any state on one mesh at a fixed list of positions, with weights that are computed
// once. In the methods, `i` is an index into that list.
class Resampler {
 public:
  // `x` holds the positions. If it lists a contact twice, the first is the left side and the second
  // the right. Any of `breaks` that is not a node of the mesh is ignored.
  Resampler(const Mesh& mesh, std::span<const double> breaks, std::span<const double> x);

  // Where the values in the stencil are monotone, the result is clamped between the values at the
  // ends of its cell.
  [[nodiscard]] double cubic(std::span<const double> u, std::size_t i) const;
  [[nodiscard]] double linear(std::span<const double> u, std::size_t i) const {
    const auto [cell, fraction] = interpolants_[i].place;
    return fraction == 1 ? u[cell + 1] : u[cell] + (u[cell + 1] - u[cell]) * fraction;
  }
  [[nodiscard]] const CellPosition& place(std::size_t i) const { return interpolants_[i].place; }
  [[nodiscard]] bool on_breakpoint(std::size_t i) const {
    const auto [cell, fraction] = place(i);
    return (fraction == 0 && ends_piece_[cell]) || (fraction == 1 && ends_piece_[cell + 1]);
  }
  [[nodiscard]] std::size_t size() const { return interpolants_.size(); }

 private:
  // The Lagrange weights of `count` nodes from `first` on. `count` is 0 for a position on a node.
  struct Interpolant {
    CellPosition place;
    std::size_t first, count;
    std::array<double, 4> weights;
  };
  std::vector<bool> ends_piece_;  // for each node, whether stencils must stop there
  std::vector<Interpolant> interpolants_;
};

// Returns the index in `fine` of each node of `coarse`. `fine` must contain all those nodes, and
// both must list each contact twice.
std::vector<std::size_t> shared_nodes(std::span<const double> fine, std::span<const double> coarse);

}  // namespace thetastep::detail
