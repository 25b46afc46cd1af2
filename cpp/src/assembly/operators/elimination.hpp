// Gaussian elimination of -A, one row at a time. As in kernels/factor.hpp, the pivots of a
// diffusion operator are sums of positive terms, so no digit is lost however much the couplings
// differ.
#pragma once

#include "kernels/kernels.hpp"

namespace thetastep::detail {

// The state of the elimination between one row and the next.
struct Elimination {
  // Eliminates the next row, and returns its pivot.
  double pivot(const Row& row) {
    const double excess = row.lower * share - row.sum;
    const double found = excess + row.upper;
    share = excess / found;
    return found;
  }

  // The row sum of the last eliminated row, divided by its pivot. It says how firmly that node is
  // anchored: 0 if only its successor determines it, and 1 if its value is fixed.
  double share = 1;
};

}  // namespace thetastep::detail
