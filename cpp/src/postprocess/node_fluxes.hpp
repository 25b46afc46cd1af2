// The fluxes at the nodes of one state.
//
// The flux through a face is the one that the scheme itself uses. The flux at a node follows from
// that and from the balance of the half cell in between. So the fluxes at any two nodes account
// exactly for the change of the content between them.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include <thetastep/tridiagonal.hpp>

#include "assembly/operators/linearization.hpp"
#include "assembly/residual/half_cells.hpp"

namespace thetastep::detail {

// Evaluates the balances of all half cells at a state, and then gives the fluxes cell by cell.
class NodeFluxes {
 public:
  // The fluxes in one cell. They are totals over the whole surface, and positive towards larger x.
  struct Cell {
    std::array<double, 2> total, diffusive;  // At the cell's two nodes.
    double face;                             // The total flux in the middle of the cell.
    double peclet;                           // NaN without diffusion
  };
  // A point source, with its strength at the present time.
  struct Point {
    CellPosition place;
    double value;
  };

  // The problem must have been built as `observed`, so that its Dirichlet nodes are unknowns too.
  NodeFluxes(DiscreteProblem& problem, const Field& source);

  [[nodiscard]] const DiscreteProblem& problem() const { return problem_; }
  // Evaluates the fluxes of `state`, which is borrowed. `known` spans the times of all the states,
  // and boundary values are differenced in time only within that span.
  void move_to(double t, std::span<const double> state, Span known);
  // Cell j must not be a contact. A point source that was placed in this cell counts as inside it,
  // even if it lies on one of the nodes.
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
  void correct_stiff_faces();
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
