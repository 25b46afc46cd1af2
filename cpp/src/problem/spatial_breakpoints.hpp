// The positions at which a solution may bend or jump because its problem says so.
#pragma once

#include <span>
#include <vector>

#include <thetastep/problem.hpp>

namespace thetastep::detail {

// The ends, contacts, edges of layers, points and `more`, in order. Of those that only rounding
// keeps apart, the first in that list stands.
std::vector<double> spatial_breakpoints(std::span<const Problem> problems,
                                        std::span<const double> more = {});

}  // namespace thetastep::detail
