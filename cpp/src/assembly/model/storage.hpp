// The term c u_t. Each row is divided by what its node holds, so the rows of M add up to 1 and a
// lumped M is the identity. Linear elements only add a coupling between the two halves of a cell.
#pragma once

#include <array>

#include "assembly/model/stencil.hpp"

namespace thetastep::detail {

// The integral of a field over a half cell.
template <class Site>
auto integral(const Site& site, Coefficient which, std::size_t side, Half half = Half::own) {
  return site.field(which, side, half) * site.volume(side, half);
}

template <class Site>
auto held(const Site& site, std::size_t side) {
  return integral(site, Coefficient::capacity, side);
}

// What the row is divided by.
template <class Site>
auto row_weight(const Site& site) {
  typename Site::Value sum = 0;
  for_each_side(site, [&](std::size_t side) { sum = sum + held(site, side); });
  return sum;
}

template <class Site>
auto row_volume(const Site& site) {
  typename Site::Value sum = 0;
  for_each_side(site, [&](std::size_t side) { sum = sum + site.volume(side); });
  return sum;
}

// The off-diagonal entry of an element whose halves hold p and q: h / 6 if both are h / 2. This
// mean keeps the element's matrix between its lumped form and a third of it, however p and q
// differ.
inline Expr shared(const Expr& p, const Expr& q) {
  const Expr same_sign = select(Expr(0) < p, Expr(0) < q, (p < 0) * (q < 0));
  return select(same_sign, 2 * p * (q / (p + q)) / 3, 0);
}

template <class Site>
Expr overlap(const Site& site, Coefficient which, std::size_t side) {
  const Expr own = integral(site, which, side);
  const Expr far = integral(site, which, side, Half::far);
  return side == 0 ? shared(far, own) : shared(own, far);  // the same bits from either node
}

// The couplings of M.
template <class Site>
std::array<Expr, 2> mass_row(const Site& site) {
  std::array<Expr, 2> row;
  for_each_side(site, [&](std::size_t side) {
    row[side] = overlap(site, Coefficient::capacity, side) / row_weight(site);
  });
  return row;
}

}  // namespace thetastep::detail
