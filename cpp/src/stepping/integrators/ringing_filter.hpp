// Measures the part of a theta method's solution that changes sign at every step.
//
// A step multiplies a mode by its amplification G. Filtering the step's change leaves each mode of
// size a as G ((1 - G) / 2)^4 a: all of it at G = -1, and next to nothing of a mode with G > 0.
#pragma once

#include <span>
#include <utility>

#include "stepping/schemes/implicit_method.hpp"

namespace thetastep::detail {

class RingingFilter {
 public:
  // Takes `u` through one step. `sizes` gets the size of the ringing in each member.
  void take_and_measure(ImplicitMethod& method, const Schedule& step, Buffer<double>& u,
                        std::span<double> sizes) {
    change_.resize(u.size());
    method.take(step, u.data(), change_.data());
    std::swap(u, change_);
    method.vectors().subtract_from(u, change_);
    // The first pass gives the second difference in time, supposing that b goes on changing as it
    // did. Freezing b instead would put a kink in time, which would itself ring.
    method.stages().repeat_change_of_forcing();
    for (int pass = 0; pass < 3; ++pass) method.stages().amplify(change_.data(), /*less=*/1);
    method.stages().amplify(change_.data(), /*less=*/0);
    method.vectors().clear_algebraic(change_.data());
    for (std::size_t m = 0; m < sizes.size(); ++m) {
      sizes[m] = method.vectors().largest(change_, m) / 16;
    }
  }

 private:
  Buffer<double> change_;
};

}  // namespace thetastep::detail
