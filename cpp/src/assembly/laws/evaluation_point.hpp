// The run-time arguments of the programs that evaluate a nonlinear problem.
#pragma once

#include <array>

#include <thetastep/coupled.hpp>

#include "formula/program.hpp"

namespace thetastep::detail {

using PerLane = std::array<double, lanes>;

// The time, the states and the settings at which the terms are evaluated. The stepper fills them
// in, and the programs read them on each run.
struct EvaluationPoint {
  double t = 0;
  double storage_time =
      0;  // the time for a storage law; unlike t, it is never averaged over a step
  Program::States states{};
  // The values of the boundary signals, indexed by side and by Role.
  std::array<std::array<PerLane, 3>, 2> ends{};
  // Newton's matrix is mass S' - tau R', where S is the stored amount and R the rate.
  double mass = 1;
  double tau = 0;
  // If this is 1, a rough flux is differentiated as if it were upwinded, wherever it outweighs the
  // diffusion. It is set only while Newton's matrix is evaluated.
  double upwinds = 0;
  bool only_ends = false;  // whether the inner rows are left as they are
  // Whether called laws get more accurate derivatives, at twice the cost. It must be set before the
  // programs are built.
  bool fine_differences = false;
  // The relative finite-difference step for a called source, decay or boundary value.
  double rate_difference = 1e-8;
  PerLane scale{};  // the typical size of the changes in the solution, never 0
  std::array<double, Coupled::most_fields> scales{};  // that size for each of the coupled fields
  PerLane reference{};  // the value of u from which a capacity is integrated
  PerLane nudge{};      // the amount added to the solution before the laws are checked
};

}  // namespace thetastep::detail
