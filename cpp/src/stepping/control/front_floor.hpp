// The error that a step may have at a front that is only a few cells wide.
//
// Such a front crosses the grid in jerks, one for each node. They are the grid's own error, and
// following each of them to the tolerance would take dozens of steps for every node.
//
// A node's *contrast* is the factor by which its relaxation time changes if the solution is moved
// by one cell. There is a front if some contrast is above 2. The floor at such a node is the second
// difference of u, which measures the grid's error, and it fades as the contrast falls to 1. An
// error at the front spreads during a step, so the floor is spread too, by the step's matrix.
#pragma once

#include <algorithm>
#include <array>

#include "stepping/nonlinear/nonlinear_system.hpp"

namespace thetastep::detail {

// Finds that floor for each node of a nonlinear system.
class FrontFloor {
 public:
  // An error at a front only misplaces what is conserved. A rough source conserves nothing, nor
  // does a capacity that is not advanced as an amount, and an error at their fronts would last. A
  // law of the slope has a high contrast at every smooth extremum, where there is no front.
  static bool applies(NonlinearSystem& system) {
    return !system.equation().any([](const Residual& field) {
      return field.has_rough_source() ||
             std::ranges::any_of(field.problems()[0]->laws(),
                                 [](const Law& law) { return law.form.slope; }) ||
             (field.problems()[0]->law(Coefficient::capacity) != nullptr && !field.stored());
    });
  }
  explicit FrontFloor(NonlinearSystem& system);

  // Looks for fronts in `v`, the result of the last step, and returns whether there are any. The
  // floors are multiplied by `share`.
  bool find(const double* v, double share);
  // Returns `error`, shrunk at each node by the ratio of the tolerance to the sum of the tolerance
  // and the floor.
  const double* discount(const double* error, const PerMember<ErrorWeights>& weights);

 private:
  void find_interfaces();
  void find_capacities(const double* v);
  void find_relaxation_rates(const double* u, double* rates);
  bool spread();

  NonlinearSystem& system_;
  const Layout& layout_ = system_.halves().layout();
  std::array<Buffer<double>, 2> beside_;  // u at the previous and at the next node.
  Buffer<double> own_, shifted_;          // The rates of relaxation, before and after the move.
  Buffer<double> rows_, floors_;
  Buffer<bool> at_interface_;    // For each slot of one field.
  PerMember<double> highest_{};  // The highest floor of each member.
};

}  // namespace thetastep::detail
