// The terms -r u + f.
#pragma once

#include <array>

#include "assembly/model/storage.hpp"

namespace thetastep::detail {

// What the decay contributes to a row, before the row is divided by its weight.
struct Decay {
  Expr loss;                      // the integral of r over the node's half cells
  std::array<Expr, 2> couplings;  // what linear elements subtract from the couplings of the faces
};

template <class Stencil>
Decay decay(const Stencil& stencil) {
  Decay result;
  for_each_side(stencil, [&](std::size_t side) {
    const Expr own = integral(stencil, Coefficient::decay, side);
    result.loss = result.loss + own;
    if (stencil.structure().consistent_mass && !own.is(0))
      result.couplings[side] = overlap(stencil, Coefficient::decay, side);
  });
  return result;
}

// The source on a half cell, divided by the scale of the mesh. The stencil's volumes include that
// scale, which does not apply to a source.
template <class Stencil>
Expr source_on(const Stencil& stencil, std::size_t side, Half half = Half::own) {
  return per(stencil.field(Coefficient::source, side, half), stencil.scale(side));
}

// What linear elements add to the source of a half cell from the other half of the cell, divided by
// `weight`.
template <class Stencil>
Expr shared_source(const Stencil& stencil, std::size_t side, const Expr& weight) {
  if (!stencil.structure().consistent_mass) return 0;
  const Expr share = shared(stencil.volume(side), stencil.volume(side, Half::far)) / weight;
  return (source_on(stencil, side, Half::far) - source_on(stencil, side)) * share;
}

// The row's entry of b, leaving out point sources and boundary values.
template <class Stencil>
Expr load(const Stencil& stencil) {
  const Expr weight = row_weight(stencil);
  // If both half cells have the same source, as they do for a function, one multiplication serves
  // for both.
  const bool one_value =
      stencil.has(0) && stencil.has(1) && source_on(stencil, 0).same(source_on(stencil, 1));
  Expr sum = one_value ? source_on(stencil, 0) * (row_volume(stencil) / weight) : 0;
  for_each_side(stencil, [&](std::size_t side) {
    if (!one_value) sum = sum + source_on(stencil, side) * (stencil.volume(side) / weight);
    sum = sum + shared_source(stencil, side, weight);
  });
  return sum;
}

}  // namespace thetastep::detail
