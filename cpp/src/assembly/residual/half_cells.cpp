#include "assembly/residual/half_cells.hpp"

#include "assembly/residual/flux_limiter.hpp"
#include "assembly/residual/nonlinear_row.hpp"
#include "assembly/terms/operator_row.hpp"

namespace thetastep::detail {
namespace {

Expr capacity_on(const StateStencil& stencil, std::size_t side) {
  const Law* const own = stencil.law(Coefficient::capacity);
  const Expr factor = own != nullptr && !stencil.stores_amounts()
                          ? stencil.on_half_cell(*own, side)
                          : stencil.stored(side, /*derivative=*/true);
  return half_cell_capacity(stencil, side) * maximum(factor, no_capacity);
}

}  // namespace

std::array<Expr, HalfCell::all_bands> half_cells(const StateStencil& stencil) {
  std::array<Expr, HalfCell::all_bands> bands;
  const Expr& u = stencil.u();
  Expr& inlet = bands[HalfCell::inlet];
  for (std::size_t side = 0; side < 2; ++side) {
    if (!stencil.contact(side).is(0)) inlet = stencil.contact(side) * (stencil.beside(side) - u);
  }
  for_each_side(stencil, [&](std::size_t side) {
    Expr* const own = &bands[side * HalfCell::bands];
    const double outwards = side == 0 ? -1 : 1;
    const Expr rise = stencil.beside(side) - u;
    const auto [flow, coupling] = face_flux(stencil, side);
    const Carried& by_laws = stencil.carried(side);
    const Expr face = stencil.area(side) * outwards;
    own[HalfCell::through] = flow * u - coupling * rise + sharpening(stencil, side) +
                             face * (by_laws.flux + by_laws.drift * (u + rise * 0.5));

    const Expr node = stencil.node_area(side) * outwards;
    const Expr velocity = stencil.field(Coefficient::velocity, side);
    const auto [conserved, drifted] = stencil.carried_at_node(side);
    const Expr unconserved =
        node * (drifted + (stencil.structure().conservative ? 0 : velocity * u));
    own[HalfCell::carried] = node * conserved + unconserved;

    own[HalfCell::gain] =
        source_on(stencil, side) * stencil.volume(side) + shared_source(stencil, side, 1) -
        integral(stencil, Coefficient::decay, side) * u - decay(stencil).couplings[side] * rise +
        (((stencil.structure().conservative ? 0 : flow) + face * by_laws.drift) * u - unconserved);
    own[HalfCell::capacity] = capacity_on(stencil, side);
    if (stencil.structure().consistent_mass)
      own[HalfCell::overlap] = overlap(stencil, Coefficient::capacity, side);
    if (stencil.stores_amounts())
      own[HalfCell::amount] = stencil.volume(side) * stencil.stored(side, /*derivative=*/false);

    const Expr diffusion = stencil.field(Coefficient::diffusion, side);
    const Expr speed =
        stencil.structure().advection == Advection::exponential ? velocity + by_laws.wave : 0;
    own[HalfCell::conductance] = stencil.area(side) * diffusion / stencil.width(side);
    own[HalfCell::peclet] =
        select(diffusion, speed * stencil.width(side) / diffusion, not_a_number);

    const bool at_end = stencil.is_nearest(1 - side) && stencil.end(1 - side).open();
    if (!stencil.closed()) inlet = inlet + (at_end ? own[HalfCell::carried] : unconserved);
    if (at_end) inlet = inlet + stencil.node_area(side) * inflow_at(stencil, 1 - side);
  });
  return bands;
}

}  // namespace thetastep::detail
