// The cell widths that boundary layers need. Against an end or an interface, a flow can make a
// layer as thin as k / v. If the cells are much wider, all the levels of a Richardson run miss the
// layer alike, so comparing the levels would not reveal the error.
#pragma once

#include "adaptive_grid/richardson_run.hpp"

namespace thetastep::detail {

// Returns a spacing that narrows at each of `breaks` to the smallest k / v found there in the
// outputs of `richardson`. Layers thinner than `least` are ignored.
Spacing boundary_layer_spacing(RichardsonRun& richardson, std::span<const double> breaks,
                               double least);

}  // namespace thetastep::detail
