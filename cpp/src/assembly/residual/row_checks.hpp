// Expressions that check the laws at a stencil: for invalid values, and for features that a step
// has jumped over.
#pragma once

#include <optional>

#include "assembly/laws/state_stencil.hpp"

namespace thetastep::detail {

// 1 if a source, a decay or a boundary law is infinite between the two states, and otherwise 0.
Expr crosses_a_pole(const StateStencil& stencil);
// The part of the mean rate between the two states that comes from a narrow band or peak in a law,
// and so shows at neither state.
Expr missed_rate(const StateStencil& stencil);
// Whether the law can have such a band, so that missed_rate() examines it.
bool can_hide_a_band(const Law& law);

// Whether the law can take a value that fault_at() would report.
bool can_be_unsound(const Law& law);
// 0 if the law's value is finite and of an allowed sign, and otherwise that value. For a storage,
// the slope is checked instead. With `all`, valid values are returned too. The law is read at the
// given end, or at the node if there is none.
Expr fault_at(const StateStencil& stencil, const Law& law, std::optional<std::size_t> end, bool all,
              StateGraph& graph);
// The flux per unit area that a law of flow brings in at an end whose condition sets only the
// diffusive flux. It is 0 at any other end, and where the flow leaves.
Expr carried_in_at(const StateStencil& stencil, std::size_t side);
// The speed of a flow that enters at an end without a boundary condition, or else 0.
Expr unmet_inflow(const StateStencil& stencil, std::size_t side);

}  // namespace thetastep::detail
