// Builds a row of A from the fluxes through its faces and the decay at its node, and adjusts the
// rows at the ends.
#pragma once

#include <array>

#include "assembly/terms/face_flux.hpp"
#include "assembly/terms/node_source.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {

// A row of A as its two off-diagonal entries and its row sum, which is the form of Row in
// kernels.hpp.
struct OperatorRow {
  std::array<Expr, 2> couplings;
  Expr sum;
};

template <class Stencil>
OperatorRow operator_row(const Stencil& stencil) {
  // An infinite weight would turn every entry into a harmless-looking 0.
  const Expr whole = row_weight(stencil);
  const Expr weight = select(whole < infinity, whole, not_a_number);
  const Decay at_node = decay(stencil);
  OperatorRow row;
  Expr outflow;
  for_each_side(stencil, [&](std::size_t side) {
    const auto face = face_flux(stencil, side);
    row.couplings[side] = per(face.coupling - at_node.couplings[side], weight);
    if (stencil.structure().conservative || stencil.closed()) outflow = outflow + face.flow;
  });
  for (std::size_t side = 0; side < 2; ++side) {
    if (!stencil.contact(side).is(0)) row.couplings[side] = per(stencil.contact(side), weight);
  }
  row.sum = -per(at_node.loss + outflow, weight);
  return row;
}

// close_end() returns this many figures: `reach` and `gain` of EndFactors, and then the four
// numbers of EndFlow.
inline constexpr std::size_t end_figures = 6;

// Adjusts `row` for the end on this side, and returns the figures of that end. `stencil` and `row`
// belong to the unknown nearest to the end.
template <class Stencil>
std::array<Expr, end_figures> close_end(const Stencil& stencil, std::size_t side,
                                        OperatorRow& row) {
  const End& end = stencil.end(side);
  const std::size_t inner = 1 - side;
  const std::size_t cell = end.open() ? inner : side;  // the side on which the end's cell lies
  const double inwards = side == 0 ? 1 : -1;
  const Expr diffusion = stencil.at_end(Coefficient::diffusion, side);
  const Expr inward = inwards * stencil.at_end(Coefficient::velocity, side);
  std::array<Expr, end_figures> figures{
      end.kind == End::Kind::fixed ? row.couplings[side] : 0,
      0,
      diffusion,
      stencil.field(Coefficient::diffusion, cell),
      inward,
      inwards * stencil.field(Coefficient::velocity, cell, end.open() ? Half::far : Half::own)};
  if (!end.open()) return figures;

  const Structure& structure = stencil.structure();
  const Expr entering = stencil.node_area(side) * inward;
  const auto [flow, coupling] = face_flux(stencil, inner);
  // Where the flow leaves, half a cell would empty up to twice as fast as a whole one, and halve
  // the step limit. So the row's transport is multiplied by `share`, which gives the node the
  // upwind share of a whole cell. That is a change of order h in one row. A flux end of the
  // conservative form is left alone, since its content must balance. So are both ends of a problem
  // with a contact, a TotalFlux end, a flux limiter or a consistent mass.
  Expr share = 1;
  if (!structure.consistent_mass && !structure.balances_total_flux && !structure.limited &&
      (!structure.conservative || end.kind == End::Kind::none)) {
    // A velocity that vanishes at the end may do so only up to rounding, so an outflow below this
    // share of the flow at the face counts as none.
    constexpr double rounding = 1e-9;
    const Expr leaves = (flow < 0) * (entering < rounding * flow);
    share = select(leaves, (coupling + absolute(coupling + flow)) / (2 * coupling), 1);
    row.couplings[inner] = row.couplings[inner] * share;
  }
  const Expr weight = row_weight(stencil);
  if (structure.conservative && !end.total)
    row.sum = (share * (entering - flow) - decay(stencil).loss) / weight;
  figures[0] = share * stencil.node_area(side) / weight;
  figures[1] = figures[0] * end.inflow_unit(diffusion);
  return figures;
}

}  // namespace thetastep::detail
