// A block tridiagonal matrix, factored: by the sweeps if its diagonal dominates or they solve a
// system whose answer is known, and else with pivoting.
#pragma once

#include "stepping/solvers/block_sweeps.hpp"
#include "tridiagonal/banded_lu.hpp"

namespace thetastep::detail {

class BlockMatrix {
 public:
  // As for BlockSweeps. The ordering is the layout's.
  BlockMatrix(const Layout& layout, const Ordering& ordering, std::size_t fields,
              std::vector<Band> bands, bool periodic);

  // After this it allocates nothing.
  void make_room();
  // Says that the bands have changed. `scales` has the size of each field. The determinant of a
  // step that `is_short` has the sign that all must have: it changes where a growth is overtaken.
  void renew(const PerMember<double>& scales, bool is_short);
  // As for BlockSweeps. Throws StepFailure with the number of a field.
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
  bool positive_ = true;  // for a short step
  bool factored_ = false;
  bool pivots_ = false;
};

}  // namespace thetastep::detail
