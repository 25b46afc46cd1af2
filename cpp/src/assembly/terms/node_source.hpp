// The terms -r u + f.
#pragma once

#include <array>

#include "assembly/model/storage.hpp"

namespace thetastep::detail {

struct Decay {
  Expr loss;
  std::array<Expr, 2> couplings;  // that linear elements take from those of the faces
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

// Per volume of the mesh, whose scale it does not share.
template <class Stencil>
Expr source_on(const Stencil& stencil, std::size_t side, Half half = Half::own) {
  return per(stencil.field(Coefficient::source, side, half), stencil.scale(side));
}

// What linear elements add to a half cell's source from the other half, over `weight`.
template <class Stencil>
Expr shared_source(const Stencil& stencil, std::size_t side, const Expr& weight) {
  if (!stencil.structure().consistent_mass) return 0;
  const Expr share = shared(stencil.volume(side), stencil.volume(side, Half::far)) / weight;
  return (source_on(stencil, side, Half::far) - source_on(stencil, side)) * share;
}

// The row's part of b, apart from points.
template <class Stencil>
Expr load(const Stencil& stencil) {
  const Expr weight = row_weight(stencil);
  // A function has one value at the node, so it is multiplied only once.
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
