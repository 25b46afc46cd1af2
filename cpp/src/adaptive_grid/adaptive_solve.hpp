// The entry points of this folder: runs and steady states on adaptive grids, and error estimates
// for runs on a given grid. All of them solve each member several times.
#pragma once

#include <thetastep/steady_state.hpp>

#include "run/ensemble/run.hpp"

namespace thetastep::detail {

// Solves members whose grids are adaptive. The arguments mean what they do for run().
Solution run_on_adaptive_grid(const Members& members, bool named, TimeSpan span,
                              const SolveOptions& options);

// Returns Summary::error for a finished run on a given grid. `u` is the array that run_into() has
// filled, which has room for `rows` outputs for each field of each member.
std::vector<double> estimate_errors(const Members& members, TimeSpan span,
                                    const SolveOptions& options, const Summary& summary,
                                    std::span<const double> u, std::size_t rows);

// Returns the steady states of all the members on one set of nodes. In the result, `u` and `error`
// hold one member after another.
SteadyState steady_state_on_adaptive_grid(const Members& members, bool named, const Space& space);

}  // namespace thetastep::detail
