// The positions at which the inputs of a problem may make its solution bend or jump.
#pragma once

#include <span>
#include <vector>

#include <thetastep/problem.hpp>

namespace thetastep::detail {

// Returns, in increasing order, the positions of the ends, the contacts, the edges of layers and of
// step tables, the points, and `more`. Positions that differ only by rounding are merged. An end
// then takes precedence, next a contact, and `more` comes last.
std::vector<double> spatial_breakpoints(std::span<const Problem> problems,
                                        std::span<const double> more = {});

}  // namespace thetastep::detail
