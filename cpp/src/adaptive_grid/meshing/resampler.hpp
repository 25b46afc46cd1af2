// Values between the nodes of a mesh, from cubics that never reach across a breakpoint.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "assembly/model/mesh.hpp"

namespace thetastep::detail {

class Resampler {
 public:
  // `x` is as for Mesh::locate(). Only the breakpoints that are nodes count.
  Resampler(const Mesh& mesh, std::span<const double> breaks, std::span<const double> x);

  // Where the values only rise or only fall, it stays between those of its cell.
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
  struct Interpolant {
    CellPosition place;
    std::size_t first, count;
    std::array<double, 4> weights;
  };
  std::vector<bool> ends_piece_;
  std::vector<Interpolant> interpolants_;
};

// The places in `fine` of the nodes of `coarse`, which it must have, with each contact twice.
std::vector<std::size_t> shared_nodes(std::span<const double> fine, std::span<const double> coarse);

}  // namespace thetastep::detail
