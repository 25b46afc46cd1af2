// The terms -r u + f.
#pragma once

#include <array>

#include "assembly/storage.hpp"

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

// The row's part of b.
template <class Site>
Expr load(const Site& site) {
  const auto source = [&](std::size_t side, Half half = Half::own) {
    return site.field(Coefficient::source, side, half);
  };
  const Expr weight = row_weight(site);
  // A function has one value at the node, so it is multiplied only once.
  const bool one_value = site.has(0) && site.has(1) && source(0).same(source(1));
  Expr sum = one_value ? source(0) * (row_volume(site) / weight) : 0;
  for_each_side(site, [&](std::size_t side) {
    if (!one_value) sum = sum + source(side) * (site.volume(side) / weight);
    if (!site.traits().consistent) return;
    const Expr share = shared(site.volume(side), site.volume(side, Half::far)) / weight;
    sum = sum + (source(side, Half::far) - source(side)) * share;
  });
  return sum;
}

}  // namespace thetastep::detail
