// The steady state of a problem on a given grid.
#pragma once

#include <thetastep/steady_state.hpp>

#include "problem/statement.hpp"

namespace thetastep::detail {

// `judges_grid` says whether to warn of a grid that is too coarse.
SteadyState find_steady_state(const Statement& statement, const Space& space, bool judges_grid);

}  // namespace thetastep::detail
