// The terms (k u_x)_x - v u_x. The flux from a node to its neighbour, through the face between
// them, is
//
//     flow u + coupling (u - neighbour).
#pragma once

#include "assembly/model/stencil.hpp"

namespace thetastep::detail {

// The two factors of the flux through one face, as in the formula above.
template <class Value>
struct FaceFlux {
  Value flow;  // away from the node
  Value coupling;
};

// The coupling that an advection scheme gives to a face with this conductance and this flow.
template <class Value>
Value coupling(Advection advection, const Value& conductance, const Value& flow) {
  if (advection == Advection::upwind || advection == Advection::limited)
    return conductance + maximum(-flow, Value(0));
  const Value central = conductance - flow * 0.5;
  if (advection == Advection::central) return central;
  // Below this cell Péclet number, the exponential formula equals the central one to rounding. The
  // central one is then used, because the exponential one tends to 0 / 0.
  constexpr double weak = 1e-8;
  return select(absolute(flow) <= conductance * weak, central,
                flow / exp_minus_one(flow / conductance));
}

template <class Stencil, class Value = typename Stencil::Value>
FaceFlux<Value> face_flux(const Stencil& stencil, std::size_t side) {
  const Structure& structure = stencil.structure();
  Value conductance =
      per(stencil.area(side) * stencil.field(Coefficient::diffusion, side), stencil.width(side));
  if constexpr (requires { stencil.carried(side); }) {
    // The flow of a law is differenced centrally elsewhere. Here the conductance gains the
    // numerical diffusion by which the chosen scheme differs from central differences.
    const Value speed = stencil.area(side) * stencil.carried(side).speed;
    if (!speed.is(0) && structure.advection != Advection::central)
      conductance = clamped(coupling(structure.advection, conductance,
                                     stencil.unless_upwinded(side, speed, conductance))) +
                    speed * 0.5;
  }
  if (!structure.has_flow) return {0, conductance};
  // The non-conservative form takes the velocity at the node. If the total flux must balance, it
  // takes the area there too, so that both nodes of a cell see the same flow wherever x^m v is
  // constant.
  const bool at_node = structure.balances_total_flux && !structure.conservative;
  const Value rightward = (at_node ? stencil.node_area(side) : stencil.area(side)) *
                          stencil.field(Coefficient::velocity, side);
  // With central differences, an end node at which the flow enters could be coupled negatively to
  // its neighbour, and would then grow by itself. So the conductance is raised until that coupling
  // is 0 or more. If the flux is to be conserved, both nodes of the cell must use the raised value.
  for (std::size_t end = 0; structure.advection == Advection::central && end < 2; ++end) {
    if (stencil.reaches_open_end(side, end) &&
        (structure.conservative || structure.balances_total_flux || side != end)) {
      conductance = maximum(conductance, (end == 0 ? rightward : -rightward) * 0.5);
    }
  }
  // Negative couplings are also ruled out in a cell beside a contact or a TotalFlux end.
  if (structure.advection == Advection::central && stencil.reaches_closed(side))
    conductance = maximum(conductance, absolute(rightward) * 0.5);
  const Value flow = side == 0 ? -rightward : rightward;
  const Value result = coupling(structure.advection, conductance, flow);
  if constexpr (requires { stencil.carried(side); }) return {flow, clamped(result)};
  return {flow, result};
}

}  // namespace thetastep::detail
