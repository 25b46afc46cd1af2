#include "assembly/residual/flux_limiter.hpp"

#include "assembly/terms/face_flux.hpp"

namespace thetastep::detail {
namespace {

// The rise of u towards a face over the cell behind a node, and whether there is such a cell.
struct Approach {
  Expr rise, width;
  bool known;
};

// A node whose value is given cannot overshoot, so the face stands in for its cell.
Approach approach(const StateSite& site, std::size_t side) {
  const std::size_t behind = 1 - side;
  if (site.has(behind)) return {site.u() - site.beside(behind), site.width(behind), true};
  return {site.beside(side) - site.u(), site.width(side),
          site.is_nearest(behind) && site.end(behind).opened};
}

// The same for the neighbour, with the sign of a rise away from this node.
Approach beyond(const StateSite& site, std::size_t side) {
  const Expr rise = site.beside(side) - site.u();
  if (site.is_nearest(side) && !site.traits().periodic) return {rise, site.width(side), true};
  const std::optional<StateSite> neighbour = site.neighbour(side);
  if (!neighbour) return {shifted(rise, side), shifted(site.width(side), side), true};
  const Approach theirs = approach(*neighbour, 1 - side);
  return {-theirs.rise, theirs.width, theirs.known};
}

}  // namespace

Expr sharpening(const StateSite& given, std::size_t side) {
  if (!given.traits().limited) return 0;
  const StateSite site = given.undivided();
  const Expr rise = site.beside(side) - site.u();
  const Expr sign = select(rise < 0, -1, 1);
  const Expr size = absolute(rise);
  const std::array<Approach, 2> sides{approach(site, side), beyond(site, side)};
  const auto taken_back = [&](const Expr& outward, const Expr& conductance) -> Expr {
    const Expr leaves = Expr(0) < outward;
    const auto upstream = [&](const auto& value) {
      return select(leaves, value(sides[0]), value(sides[1])) * sign;
    };
    const Expr stretched =
        upstream([&](const Approach& it) { return it.rise * (site.width(side) / it.width); });
    const Expr behind = upstream([](const Approach& it) { return it.known ? it.rise : 0; });
    const Expr flow = absolute(outward);
    const Expr aim = flow * (stretched + size * 2) * (1.0 / 6);
    const Expr room = conductance * size + flow * minimum(size, maximum(behind, 0));
    return minimum(maximum(aim, 0), room);
  };
  const Expr conductance =
      per(site.area(side) * site.field(Coefficient::diffusion, side), site.width(side));
  const Expr wave = site.area(side) * site.carried(side).wave;
  Expr sum;
  if (site.traits().has_flow) sum = taken_back(face_flux(site, side).flow, conductance);
  if (!wave.is(0))
    sum = sum + taken_back(side == 0 ? -wave : wave, site.traits().has_flow ? 0 : conductance);
  return applied(Op::held, {sum * sign});
}

}  // namespace thetastep::detail
