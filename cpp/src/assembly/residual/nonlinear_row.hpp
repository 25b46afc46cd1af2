// What each result of a Residual is at a site.
#pragma once

#include <array>
#include <span>

#include "assembly/laws/state_stencil.hpp"
#include "assembly/model/storage.hpp"

namespace thetastep::detail {

// Of value(side) over the node's volume.
template <class Value>
Expr volume_mean(const StateStencil& stencil, const Value& value) {
  if (!stencil.has(0) || !stencil.has(1)) return value(stencil.has(0) ? 0 : 1);
  const std::array<Expr, 2> halves{value(0), value(1)};
  if (halves[0].same(halves[1])) return halves[0];
  const Expr volume = row_volume(stencil);
  return halves[0] * (stencil.volume(0) / volume) + halves[1] * (stencil.volume(1) / volume);
}

// What R is divided by beyond the row's weight.
Expr divisor(const StateStencil& stencil);
Expr rate_at(const StateStencil& stencil);
Expr stored_at(const StateStencil& stencil, bool derivative);
// Of the equation as it was given.
Expr capacity_at(const StateStencil& stencil);
// What the condition at an open end lets in, per area.
Expr inflow_at(const StateStencil& stencil, std::size_t side);
// The factors by which the value and the inflow of an end enter the rate of the nearest unknown.
std::array<Expr, 2> end_responses(const StateStencil& stencil, std::size_t side);
std::array<Expr, 3> matrix_row(const StateStencil& stencil, const Expr& rate, StateGraph& graph);
// The same by another field, and then the derivative of S by it.
std::array<Expr, 4> cross_row(const StateStencil& stencil, const Expr& rate, std::size_t field,
                              StateGraph& graph);
}  // namespace thetastep::detail
