// The steady state of a nonlinear problem, found by following its run.
#pragma once

#include <span>

#include "assembly/assembly.hpp"

namespace thetastep::detail {

// Fills `nodes`, about which the rod is then linearised. Throws InvalidArgument if it finds none.
void settle(Assembly& rod, const Field& initial, std::span<double> nodes);

}  // namespace thetastep::detail
