// The Newton matrix of one field that moves, and of fields that are bound to it and stay in place,
// such as traps or sorbed amounts. These local fields are eliminated node by node, which leaves one
// tridiagonal system. For two fields that is over twice as fast as a BlockMatrix.
#pragma once

#include <cstddef>
#include <vector>

#include "stepping/nonlinear/field_matrix.hpp"

namespace thetastep::detail {

// Folds the local fields into the row sums of the mobile field's matrix.
class CondensedMatrix {
 public:
  // A local field, which depends on no other field of its group but the mobile one.
  struct Local {
    std::size_t field;
    const FieldMatrix* matrix;
    Band by_mobile;  // The derivative of its equation with respect to the mobile field.
    Band in_mobile;  // The derivative of the mobile field's equation with respect to it.
  };

  CondensedMatrix(const Layout& layout, std::size_t mobile, FieldMatrix& matrix,
                  std::vector<Local> locals);

  // Eliminates the local fields from the matrices, which must just have been renewed. Returns
  // false, and changes nothing, if that needs a pivot that is small or negative.
  bool renew();
  // Replaces the fields of the group in `v` by the solution. Throws StepFailure.
  void solve(double* v);

 private:
  // Sets `out` to then(c, op(a, b)) on all the rows of a field.
  void apply(Op op, Band a, Band b, Op then, Band c, double* out) const;
  [[nodiscard]] double* inverses(std::size_t k) { return &inverses_[k * layout_.whole_rows()]; }

  const Layout& layout_;
  std::size_t mobile_;
  FieldMatrix& matrix_;
  std::vector<Local> locals_;
  Buffer<double> inverses_;  // Of the pivots of each local field.
  Buffer<double> work_;
};

}  // namespace thetastep::detail
