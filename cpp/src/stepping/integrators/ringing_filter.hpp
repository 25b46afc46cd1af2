// Measures the part of a theta method's solution that changes sign at every step.
//
// A step multiplies a mode by its amplification G. Filtering the step's change leaves each mode of
// size a as G ((1 - G) / 2)^4 a: all of it at G = -1, and next to nothing of a mode with G > 0.
#pragma once

#include <cstddef>
#include <span>

#include "stepping/stages/implicit_system.hpp"

namespace thetastep::detail {

// `before` holds the state before the last step, which had the implicit weight `w` and led to
// `after`, and is overwritten. `sizes` gets the size of the ringing in each member.
inline void measure_ringing(ImplicitSystem& system, double w, const Buffer<double>& after,
                            Buffer<double>& before, std::span<double> sizes) {
  double* const change = before.data();
  system.vectors().subtract_from(after.data(), change);
  // Three passes multiply by G - 1. The first of them gives the second difference in time,
  // supposing that the forcing goes on changing as it did. Freezing the forcing instead would put a
  // kink in time, which would itself ring.
  for (int pass = 0; pass < 3; ++pass)
    system.solver().resolvent({.scale = 1 / w, .keep = 1, .forced = pass == 0}, change);
  system.solver().resolvent({.scale = 1 / w, .keep = 1 - w}, change);  // This one multiplies by G.
  system.vectors().clear_algebraic(change);
  for (std::size_t m = 0; m < sizes.size(); ++m)
    sizes[m] = system.vectors().largest(before, m) / 16;
}

}  // namespace thetastep::detail
