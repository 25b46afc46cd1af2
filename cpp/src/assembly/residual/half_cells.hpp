// The balance of each half cell, from which the flux at its node follows. Fluxes count away from
// the node, and like the rest are of the whole surface or half cell.
#pragma once

#include <array>
#include <cstdint>

#include "assembly/laws/state_stencil.hpp"

namespace thetastep::detail {

struct HalfCell {
  enum Band : std::uint8_t {
    through,      // the whole flux through its face
    gain,         // from the source and the decay, and from a flow that does not conserve
    capacity,     // what it takes up for a unit rate of its node
    overlap,      // and for a unit by which the other node's rate exceeds that
    amount,       // if it is not just the capacity times u
    carried,      // v u + F at the node, but for a conservative v that is no law
    conductance,  // of its cell
    peclet,       // of its cell, towards larger x; NaN without diffusion
    bands
  };
  // After the bands of both sides: the whole flux that reaches the node from outside its cells,
  // but for that same v.
  static constexpr std::size_t inlet = 2 * std::size_t{bands};
  static constexpr std::size_t all_bands = inlet + 1;
};

std::array<Expr, HalfCell::all_bands> half_cells(const StateStencil& stencil);

}  // namespace thetastep::detail
