// The terms -r u + f.
#pragma once

#include <array>

#include "assembly/model/storage.hpp"

namespace thetastep::detail {

struct Decay {
  Expr loss;
  std::array<Expr, 2> couplings;  // that linear elements take from those of the faces
};

template <class Site>
Decay decay(const Site& site) {
  Decay result;
  for_each_side(site, [&](std::size_t side) {
    const Expr own = integral(site, Coefficient::decay, side);
    result.loss = result.loss + own;
    if (site.traits().consistent && !own.is(0))
      result.couplings[side] = overlap(site, Coefficient::decay, side);
  });
  return result;
}

// Per volume of the mesh, whose scale it does not share.
template <class Site>
Expr source_on(const Site& site, std::size_t side, Half half = Half::own) {
  return per(site.field(Coefficient::source, side, half), site.scale(side));
}

// What linear elements add to a half cell's source from the other half, over `weight`.
template <class Site>
Expr shared_source(const Site& site, std::size_t side, const Expr& weight) {
  if (!site.traits().consistent) return 0;
  const Expr share = shared(site.volume(side), site.volume(side, Half::far)) / weight;
  return (source_on(site, side, Half::far) - source_on(site, side)) * share;
}

// The row's part of b, apart from points.
template <class Site>
Expr load(const Site& site) {
  const Expr weight = row_weight(site);
  // A function has one value at the node, so it is multiplied only once.
  const bool one_value = site.has(0) && site.has(1) && source_on(site, 0).same(source_on(site, 1));
  Expr sum = one_value ? source_on(site, 0) * (row_volume(site) / weight) : 0;
  for_each_side(site, [&](std::size_t side) {
    if (!one_value) sum = sum + source_on(site, side) * (site.volume(side) / weight);
    sum = sum + shared_source(site, side, weight);
  });
  return sum;
}

}  // namespace thetastep::detail
