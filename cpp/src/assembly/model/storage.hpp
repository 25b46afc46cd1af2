// The term c u_t. Each row is divided by the capacity of its node's half cells, so the rows of M
// add up to 1 and a lumped M is the identity. Linear elements only add a coupling between the two
// halves of a cell.
#pragma once

#include <array>

#include "assembly/model/stencil.hpp"

namespace thetastep::detail {

// The integral of a coefficient over a half cell.
template <class Stencil>
auto integral(const Stencil& stencil, Coefficient which, std::size_t side, Half half = Half::own) {
  return stencil.field(which, side, half) * stencil.volume(side, half);
}

template <class Stencil>
auto half_cell_capacity(const Stencil& stencil, std::size_t side) {
  return integral(stencil, Coefficient::capacity, side);
}

// The capacity of the node's half cells together, by which the row is divided.
template <class Stencil>
auto row_weight(const Stencil& stencil) {
  typename Stencil::Value sum = 0;
  for_each_side(stencil, [&](std::size_t side) { sum = sum + half_cell_capacity(stencil, side); });
  return sum;
}

template <class Stencil>
auto row_volume(const Stencil& stencil) {
  typename Stencil::Value sum = 0;
  for_each_side(stencil, [&](std::size_t side) { sum = sum + stencil.volume(side); });
  return sum;
}

// The off-diagonal entry of an element's matrix, where a coefficient has the integrals p and q over
// the two halves of the element. The entry is h / 6 if both are h / 2. Using their harmonic mean
// keeps the matrix between its lumped form and a third of that form, however much p and q differ.
inline Expr shared(const Expr& p, const Expr& q) {
  const Expr same_sign = select(Expr(0) < p, Expr(0) < q, (p < 0) * (q < 0));
  return select(same_sign, 2 * p * (q / (p + q)) / 3, 0);
}

// The off-diagonal entry for coefficient `which` of the element on this side.
template <class Stencil>
Expr overlap(const Stencil& stencil, Coefficient which, std::size_t side) {
  const Expr own = integral(stencil, which, side);
  const Expr far = integral(stencil, which, side, Half::far);
  // The left half always comes first, so that both nodes of the cell get the same rounding.
  return side == 0 ? shared(far, own) : shared(own, far);
}

// The two off-diagonal entries of a row of the consistent mass matrix M.
template <class Stencil>
std::array<Expr, 2> mass_row(const Stencil& stencil) {
  std::array<Expr, 2> row;
  for_each_side(stencil, [&](std::size_t side) {
    row[side] = overlap(stencil, Coefficient::capacity, side) / row_weight(stencil);
  });
  return row;
}

}  // namespace thetastep::detail
