// What takes several runs of each member: adaptive grids, and estimates of the error.
#pragma once

#include <thetastep/steady_state.hpp>

#include "run/ensemble/run.hpp"

namespace thetastep::detail {

// As run(), for members whose grids are adaptive.
Solution run_on_adaptive_grid(const Members& members, bool named, TimeSpan span,
                              const SolveOptions& options);

// For Summary::error. `u` is what run_into() has filled, with room for `rows` outputs in each rod.
std::vector<double> estimate_errors(const Members& members, TimeSpan span,
                                    const SolveOptions& options, const Summary& summary,
                                    std::span<const double> u, std::size_t rows);

// Of all the members, with `u` and `error` one after another.
SteadyState steady_state_on_adaptive_grid(const Members& members, bool named, const Space& space);

}  // namespace thetastep::detail
