// What can be wrong with the laws at a site, or with a step through them.
#pragma once

#include <optional>

#include "assembly/laws/state_stencil.hpp"

namespace thetastep::detail {

Expr crosses_a_pole(const StateStencil& stencil);
Expr missed_rate(const StateStencil& stencil);
// Whether that looks at this law.
bool can_hide_a_band(const Law& law);

bool can_be_unsound(const Law& law);
// With `all` it gives every value, and not only the faults. Without a side it looks at the node.
Expr fault_at(const StateStencil& stencil, const Law& law, std::optional<std::size_t> end, bool all,
              StateGraph& graph);
// What a law of flow brings in, per area, where an end sets only the diffusive flux.
Expr carried_in_at(const StateStencil& stencil, std::size_t side);
Expr unmet_inflow(const StateStencil& stencil, std::size_t side);

}  // namespace thetastep::detail
