// The Newton matrix S' - tau R' of one field, without its dependence on other fields.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "stepping/nonlinear/stage_equation.hpp"
#include "stepping/solvers/step_matrix.hpp"
#include "tridiagonal/pivoted_lu.hpp"

namespace thetastep::detail {

// Evaluates, factors and solves that tridiagonal matrix. It uses the sweeps of a StepMatrix where
// they are stable, and pivoting otherwise.
class FieldMatrix {
 public:
  FieldMatrix(const Layout& layout, const Ordering& ordering,
              std::span<const AssembledProblem> members, ThreadPool& pool);

  // Allocates the storage for pivoting now, so that later calls allocate nothing.
  void make_room();
  // Evaluates the matrix at the state `u`, and at the time that `equation` has been moved to.
  void renew(StageEquation& equation, const double* u, double tau, bool upwinds);
  // Subtracts the products of `a` and `b` from the diagonal of the matrix that has just been
  // renewed.
  void subtract_products(Band a, Band b);
  [[nodiscard]] const double* rows() const { return rows_.data(); }
  [[nodiscard]] double diagonal(std::size_t slot) const {
    const double* const row = &rows_[band_entry<3>(slot)];
    return row[0] + row[lanes] + row[2 * lanes];
  }
  // Replaces v by the solution for the right-hand side v + scale * source. Throws StepFailure.
  void solve(double* v, const double* source = nullptr, double scale = 0);

 private:
  [[nodiscard]] bool needs_pivoting() const;
  void factor_with_pivoting(std::size_t lane);
  void solve_with_pivoting(double* v);
  template <class Visit>
  void for_each_slot(std::size_t lane, const Visit& visit) const;

  const Layout& layout_;
  Ordering ordering_;
  bool periodic_;
  Buffer<double> rows_;
  StepMatrix sweeps_;
  std::vector<PivotedLu<double>> pivoted_;  // One for each lane in use.
  Buffer<double> natural_;  // Room for three bands, or for a vector, in the natural order.
  bool pivots_ = false;
  bool factored_ = false;
};

}  // namespace thetastep::detail
