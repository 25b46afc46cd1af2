// The pivots of -A, row by row. As in kernels/factor.hpp, those of a diffusion are sums of positive
// terms, so no digit is lost however much its couplings differ.
#pragma once

#include "kernels/kernels.hpp"

namespace thetastep::detail {

struct Elimination {
  double pivot(const Row& row) {
    const double excess = row.lower * share - row.sum;
    const double found = excess + row.upper;
    share = excess / found;
    return found;
  }

  double share = 1;  // how firmly the last node is held, from 0 to 1 for a fixed one
};

}  // namespace thetastep::detail
