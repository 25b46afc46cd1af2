#include "assembly/residual/flux_limiter.hpp"

#include "assembly/terms/face_flux.hpp"

namespace thetastep::detail {
namespace {

// The cell that a flow crosses just before it reaches a face's own cell. `rise` is the change of u
// across it, in the direction of the face. `known` says whether the limiter may rely on that rise.
struct Approach {
  Expr rise, width;
  bool known;
};

// The approach to the face on `side` from behind this node. If there is no cell behind the node,
// the face's own cell stands in. That is reliable only at a Dirichlet node, which cannot overshoot.
Approach approach(const StateStencil& stencil, std::size_t side) {
  const std::size_t behind = 1 - side;
  if (stencil.has(behind))
    return {stencil.u() - stencil.beside(behind), stencil.width(behind), true};
  return {stencil.beside(side) - stencil.u(), stencil.width(side),
          stencil.is_nearest(behind) && stencil.end(behind).opened};
}

// The approach to the same face from behind the neighbour. Its rise is counted in the direction
// away from this node, like that of approach().
Approach beyond(const StateStencil& stencil, std::size_t side) {
  const Expr rise = stencil.beside(side) - stencil.u();
  if (stencil.is_nearest(side) && !stencil.structure().periodic)
    return {rise, stencil.width(side), true};
  const std::optional<StateStencil> neighbour = stencil.neighbour(side);
  if (!neighbour) return {shifted(rise, side), shifted(stencil.width(side), side), true};
  const Approach theirs = approach(*neighbour, 1 - side);
  return {-theirs.rise, theirs.width, theirs.known};
}

}  // namespace

Expr sharpening(const StateStencil& given, std::size_t side) {
  if (!given.structure().limited) return 0;
  const StateStencil stencil = given.undivided();
  const Expr rise = stencil.beside(side) - stencil.u();
  const Expr sign = select(rise < 0, -1, 1);
  const Expr size = absolute(rise);
  const std::array<Approach, 2> sides{approach(stencil, side), beyond(stencil, side)};
  const auto taken_back = [&](const Expr& outward, const Expr& conductance) -> Expr {
    const Expr leaves = Expr(0) < outward;
    const auto upstream = [&](const auto& value) {
      return select(leaves, value(sides[0]), value(sides[1])) * sign;
    };
    const Expr stretched =
        upstream([&](const Approach& it) { return it.rise * (stencil.width(side) / it.width); });
    const Expr behind = upstream([](const Approach& it) { return it.known ? it.rise : 0; });
    const Expr flow = absolute(outward);
    const Expr aim = flow * (stretched + size * 2) * (1.0 / 6);
    const Expr room = conductance * size + flow * minimum(size, maximum(behind, 0));
    return minimum(maximum(aim, 0), room);
  };
  const Expr conductance =
      per(stencil.area(side) * stencil.field(Coefficient::diffusion, side), stencil.width(side));
  const Expr wave = stencil.area(side) * stencil.carried(side).wave;
  Expr sum;
  if (stencil.structure().has_flow) sum = taken_back(face_flux(stencil, side).flow, conductance);
  if (!wave.is(0))
    sum =
        sum + taken_back(side == 0 ? -wave : wave, stencil.structure().has_flow ? 0 : conductance);
  return applied(Op::frozen, {sum * sign});
}

}  // namespace thetastep::detail
