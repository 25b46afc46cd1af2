// The terms (k u_x)_x - v u_x. The flux from a node to its neighbour, through the face between
// them, is
//
//     flow u + coupling (u - neighbour).
#pragma once

#include "assembly/model/stencil.hpp"

namespace thetastep::detail {

template <class Value>
struct FaceFlux {
  Value flow;  // away from the node
  Value coupling;
};

template <class Value>
Value coupling(Advection advection, const Value& conductance, const Value& flow) {
  if (advection == Advection::upwind || advection == Advection::limited)
    return conductance + maximum(-flow, Value(0));
  const Value central = conductance - flow * 0.5;
  if (advection == Advection::central) return central;
  // Below this the exponential formula equals the central one to rounding, and then nears 0 / 0.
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
    // The flow of a law is differenced centrally, and this is what the scheme adds to that.
    const Value speed = stencil.area(side) * stencil.carried(side).speed;
    if (!speed.is(0) && structure.advection != Advection::central)
      conductance = clamped(coupling(structure.advection, conductance, speed)) + speed * 0.5;
  }
  if (!structure.has_flow) return {0, conductance};
  // Where x^m v is the same at both nodes of a cell, they then agree on its flow.
  const bool at_node = structure.balances_total_flux && !structure.conservative;
  const Value rightward = (at_node ? stencil.node_area(side) : stencil.area(side)) *
                          stencil.field(Coefficient::velocity, side);
  // An end that the flow enters must not be coupled negatively to the node behind it, or it would
  // grow by itself. To conserve, both nodes of the cell have to agree on that.
  for (std::size_t end = 0; structure.advection == Advection::central && end < 2; ++end) {
    if (stencil.reaches_open_end(side, end) &&
        (structure.conservative || structure.balances_total_flux || side != end)) {
      conductance = maximum(conductance, (end == 0 ? rightward : -rightward) * 0.5);
    }
  }
  // Nor must a node at which the flow is stopped.
  if (structure.advection == Advection::central && stencil.reaches_closed(side))
    conductance = maximum(conductance, absolute(rightward) * 0.5);
  const Value flow = side == 0 ? -rightward : rightward;
  const Value result = coupling(structure.advection, conductance, flow);
  if constexpr (requires { stencil.carried(side); }) return {flow, clamped(result)};
  return {flow, result};
}

}  // namespace thetastep::detail
