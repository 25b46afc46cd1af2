// The flux at the nodes of one state. What crosses a face is the scheme's own flux, and a node's
// follows from what its half cells gain and take up. So between any two nodes the fluxes balance
// the content.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include <thetastep/tridiagonal.hpp>

#include "assembly/operators/linearization.hpp"
#include "assembly/residual/half_cells.hpp"

namespace thetastep::detail {

class NodeFluxes {
 public:
  // Of the whole surface, towards larger x.
  struct Cell {
    std::array<double, 2> total, diffusive;  // at its two nodes
    double face;                             // the total in its middle
    double peclet;                           // NaN without diffusion
  };
  struct Point {
    CellPosition place;
    double value;
  };

  // The rod must be observed.
  NodeFluxes(DiscreteProblem& problem, const Field& source);

  [[nodiscard]] const DiscreteProblem& problem() const { return problem_; }
  // It borrows the state. `known` spans the times of all.
  void move_to(double t, std::span<const double> state, Span known);
  // Not of a contact. A point on one of its nodes lies inside it.
  [[nodiscard]] Cell cell(std::size_t j) const;
  [[nodiscard]] std::span<const Point> points() const { return points_; }

 private:
  double& band(std::size_t i, std::size_t k) {
    return bands_[band_entry<HalfCell::all_bands>(i, k)];
  }
  [[nodiscard]] double band(std::size_t i, std::size_t k) const {
    return bands_[band_entry<HalfCell::all_bands>(i, k)];
  }
  double& half(std::size_t i, std::size_t side, HalfCell::Band k) {
    return band(i, side * HalfCell::bands + k);
  }
  [[nodiscard]] double half(std::size_t i, std::size_t side, HalfCell::Band k) const {
    return band(i, side * HalfCell::bands + k);
  }
  [[nodiscard]] std::size_t unknown(std::size_t node) const {
    return problem_.mesh().vertex(node) % problem_.size();
  }
  [[nodiscard]] bool is_fixed(std::size_t i) const;
  [[nodiscard]] double surplus(std::size_t i) const;
  [[nodiscard]] double capacity(std::size_t i) const;
  [[nodiscard]] double conductance(std::size_t i) const;
  [[nodiscard]] double velocity_at_node(std::size_t cell, std::size_t side) const;

  void take_up_in_time();
  void add_conservative_flow(double t);
  void add_points(double t);
  void correct_blind_faces();
  void correct_faces(std::size_t first, std::size_t last);
  void find_rates();

  DiscreteProblem& problem_;
  Linearization about_;
  std::span<const double> state_;
  Buffer<double> bands_, later_, rates_;
  std::array<double, 2> end_rates_{};
  std::vector<Point> points_;
  std::optional<Factorization<double>> mass_;
};

}  // namespace thetastep::detail
