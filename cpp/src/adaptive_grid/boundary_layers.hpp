// Against an end or an interface, a flow can make a layer as thin as k / v. In wider cells a scheme
// passes over it on every level alike, so no comparison would show that it is missing.
#pragma once

#include "adaptive_grid/richardson_run.hpp"

namespace thetastep::detail {

// That width at each breakpoint, as the outputs of a pass have it, unless it is below `least`.
Spacing boundary_layer_spacing(RichardsonRun& richardson, std::span<const double> breaks,
                               double least);

}  // namespace thetastep::detail
