// The terms in the balance of each half cell, from which the flux at its node follows. Fluxes are
// positive away from the node. All quantities are totals over a face or a half cell, not densities.
#pragma once

#include <array>
#include <cstdint>

#include "assembly/laws/state_stencil.hpp"

namespace thetastep::detail {

// The layout of the bands: those of side 0, then those of side 1, and then `inlet`.
struct HalfCell {
  enum Band : std::uint8_t {
    through,      // The total flux through the face.
    gain,         // The gain from the source, the decay and a non-conservative flow.
    capacity,     // The uptake for a unit rate of change at the node.
    overlap,      // The uptake for each unit by which the far node's rate exceeds this node's.
    amount,       // The stored amount, if the problem has one; otherwise 0.
    carried,      // The advective flux v u + F at the node; but see below.
    conductance,  // The diffusive conductance of the whole cell.
    peclet,       // The cell's Peclet number, positive towards larger x; NaN without diffusion.
    bands
  };
  // The total flux that reaches the node from outside its half cells, through an end or a contact.
  //
  // Both `inlet` and `carried` leave out a conservative velocity that is not a law, because such a
  // velocity is not sampled at the nodes. NodeFluxes adds its part.
  static constexpr std::size_t inlet = 2 * std::size_t{bands};
  static constexpr std::size_t all_bands = inlet + 1;
};

std::array<Expr, HalfCell::all_bands> half_cells(const StateStencil& stencil);

}  // namespace thetastep::detail
