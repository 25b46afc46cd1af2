// Factors and solves the block tridiagonal matrix of coupled fields.
#pragma once

#include "stepping/solvers/block_sweeps.hpp"
#include "tridiagonal/banded_lu.hpp"

namespace thetastep::detail {

// Uses the fast BlockSweeps if the matrix is diagonally dominant, or if they accurately solve a
// test system whose solution is known. Otherwise it uses a banded LU factorisation with pivoting.
class BlockMatrix {
 public:
  // `bands` has the form that BlockSweeps takes. `ordering` must be that of the layout.
  BlockMatrix(const Layout& layout, const Ordering& ordering, std::size_t fields,
              std::vector<Band> bands, bool periodic);

  // Allocates the storage for pivoting now, so that later calls allocate nothing.
  void make_room();
  // Says that the bands have changed. `scales` has the typical size of each field. `is_short` marks
  // the matrix of a vanishingly short step, whose determinant has the sign that all later ones must
  // have. The other sign means that a step is too long for some growing mode.
  void renew(const PerMember<double>& scales, bool is_short);
  // Replaces v by the solution for the right-hand side v + scale * source, where each pointer leads
  // to one array for each field. Throws StepFailure with the index of a field.
  void solve(double* const* v, const double* const* source, double scale);

 private:
  void factor();
  std::optional<std::size_t> factor_with_pivoting();
  void apply(double* const* v, const double* const* source, double scale);
  double error_of_test();
  [[nodiscard]] std::size_t row_of(std::size_t unknown) const;

  const Layout& layout_;
  Ordering ordering_;
  std::size_t fields_;
  bool periodic_;
  BlockSweeps sweeps_;
  BandedLu pivoted_;
  Buffer<double> test_, natural_;
  PerMember<double> scales_{};
  bool is_short_ = false;
  bool positive_ = true;  // Whether the determinant of a very short step is positive.
  bool factored_ = false;
  bool pivots_ = false;
};

}  // namespace thetastep::detail
