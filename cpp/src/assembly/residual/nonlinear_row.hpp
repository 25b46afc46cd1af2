// The expressions for one row of d/dt S(u) = R(t, u) and of its Jacobian; see residual.hpp.
#pragma once

#include <array>
#include <span>

#include "assembly/laws/state_stencil.hpp"
#include "assembly/model/storage.hpp"

namespace thetastep::detail {

// The mean of value(side) over the node's half cells, weighted by their volumes.
template <class Value>
Expr volume_mean(const StateStencil& stencil, const Value& value) {
  if (!stencil.has(0) || !stencil.has(1)) return value(stencil.has(0) ? 0 : 1);
  const std::array<Expr, 2> halves{value(0), value(1)};
  if (halves[0].same(halves[1])) return halves[0];
  const Expr volume = row_volume(stencil);
  return halves[0] * (stencil.volume(0) / volume) + halves[1] * (stencil.volume(1) / volume);
}

// The factor by which R is divided in addition to the row's weight. It is the law of capacity if
// there is one and S is u, and otherwise 1.
Expr divisor(const StateStencil& stencil);
// The rate R.
Expr rate_at(const StateStencil& stencil);
// The terms of R that a node's own value brings about: its source and decay, its inflow at an end,
// and the advective flux that leaves it, if that is rough.
Expr node_rate(const StateStencil& stencil);
// The stored amount S, or its derivative with respect to u.
Expr stored_at(const StateStencil& stencil, bool derivative);
// The capacity per unit volume, as it stands in the equation that the caller gave.
Expr capacity_at(const StateStencil& stencil);
// The flux per unit area that the boundary condition lets in at an open end.
Expr inflow_at(const StateStencil& stencil, std::size_t side);
// The factors by which the value and the inflow of an end enter the rate of the nearest unknown.
std::array<Expr, 2> end_responses(const StateStencil& stencil, std::size_t side);
// The row of `mass` S' - `tau` R', as its lower coupling, its sum and its upper coupling. As in
// sweeps.hpp, the couplings have the opposite sign to the entries of the matrix.
std::array<Expr, 3> matrix_row(const StateStencil& stencil, const Expr& rate, StateGraph& graph);
// Like matrix_row(), but differentiated with respect to another field. The fourth value is the
// derivative of S with respect to that field.
std::array<Expr, 4> cross_row(const StateStencil& stencil, const Expr& rate, std::size_t field,
                              StateGraph& graph);
}  // namespace thetastep::detail
