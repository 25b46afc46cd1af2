// A row of A from its faces and its node, and what an end changes in it.
#pragma once

#include <array>

#include "assembly/terms/face_flux.hpp"
#include "assembly/terms/node_source.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {

// As a Row.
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

// The numbers of EndFactors, then those of EndFlow.
inline constexpr std::size_t end_figures = 6;

// `stencil` is the unknown nearest to the end.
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
  // Where the flow leaves, half a cell would empty up to twice as fast as the others and halve the
  // step limit. So that node is given the upwind share of a whole cell, a change of order h in one
  // row. A flux end of the conservative form is left alone, since its content must balance,
  // and so is any end of a rod with a contact, a total flux or a limiter.
  Expr share = 1;
  if (!structure.consistent_mass && !structure.balances_total_flux && !structure.limited &&
      (!structure.conservative || end.kind == End::Kind::none)) {
    const Expr leaves = (flow < 0) * (entering < 1e-9 * flow);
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
