#include "assembly/residual/half_cells.hpp"

#include "assembly/residual/flux_limiter.hpp"
#include "assembly/residual/nonlinear_row.hpp"
#include "assembly/terms/operator_row.hpp"

namespace thetastep::detail {
namespace {

Expr capacity_on(const StateSite& site, std::size_t side) {
  const Law* const own = site.law(Coefficient::capacity);
  const Expr factor = own != nullptr && !site.traits().stored
                          ? site.on_half_cell(*own, side)
                          : site.stored(side, /*derivative=*/true);
  return held(site, side) * maximum(factor, no_capacity);
}

}  // namespace

std::array<Expr, HalfCell::all_bands> half_cells(const StateSite& site) {
  std::array<Expr, HalfCell::all_bands> bands;
  const Traits& traits = site.traits();
  const Expr& u = site.u();
  Expr& inlet = bands[HalfCell::inlet];
  for (std::size_t side = 0; side < 2; ++side) {
    if (!site.contact(side).is(0)) inlet = site.contact(side) * (site.beside(side) - u);
  }
  for_each_side(site, [&](std::size_t side) {
    Expr* const own = &bands[side * HalfCell::bands];
    const double outwards = side == 0 ? -1 : 1;
    const Expr rise = site.beside(side) - u;
    const auto [flow, coupling] = face_flux(site, side);
    const Carried& by_laws = site.carried(side);
    const Expr face = site.area(side) * outwards;
    own[HalfCell::through] = flow * u - coupling * rise + sharpening(site, side) +
                             face * (by_laws.flux + by_laws.drift * (u + rise * 0.5));

    const Expr node = site.node_area(side) * outwards;
    const Expr velocity = site.field(Coefficient::velocity, side);
    const auto [conserved, drifted] = site.carried_at_node(side);
    const Expr unconserved = node * (drifted + (traits.conservative ? 0 : velocity * u));
    own[HalfCell::carried] = node * conserved + unconserved;

    own[HalfCell::gain] =
        source_on(site, side) * site.volume(side) + shared_source(site, side, 1) -
        integral(site, Coefficient::decay, side) * u - decay(site).couplings[side] * rise +
        (((traits.conservative ? 0 : flow) + face * by_laws.drift) * u - unconserved);
    own[HalfCell::capacity] = capacity_on(site, side);
    if (traits.consistent) own[HalfCell::overlap] = overlap(site, Coefficient::capacity, side);
    if (traits.stored)
      own[HalfCell::amount] = site.volume(side) * site.stored(side, /*derivative=*/false);

    const Expr diffusion = site.field(Coefficient::diffusion, side);
    const Expr speed = traits.advection == Advection::exponential ? velocity + by_laws.wave : 0;
    own[HalfCell::conductance] = site.area(side) * diffusion / site.width(side);
    own[HalfCell::peclet] = select(diffusion, speed * site.width(side) / diffusion, not_a_number);

    const bool at_end = site.is_nearest(1 - side) && site.end(1 - side).open();
    if (!site.closed()) inlet = inlet + (at_end ? own[HalfCell::carried] : unconserved);
    if (at_end) inlet = inlet + site.node_area(side) * inflow_at(site, 1 - side);
  });
  return bands;
}

}  // namespace thetastep::detail
