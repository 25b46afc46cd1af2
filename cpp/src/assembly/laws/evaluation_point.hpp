// All that the terms of nonlinear rods are evaluated with, beside the rods themselves.
#pragma once

#include <array>

#include <thetastep/coupled.hpp>

#include "formula/program.hpp"

namespace thetastep::detail {

using PerLane = std::array<double, lanes>;

struct EvaluationPoint {
  double t = 0;
  double storage_time = 0;  // which, unlike t, is never averaged over a step
  Program::States states{};
  std::array<std::array<PerLane, 3>, 2> ends{};  // by side and Role, of the signals that vary
  // Of the matrix, mass S' - tau R'.
  double mass = 1;
  double tau = 0;
  bool only_ends = false;         // whether the inner rows are left as they are
  bool fine_differences = false;  // at twice the cost; it must be set first
  double rate_difference = 1e-8;  // the step, over the size of u, that differences a called rate
  PerLane scale{};                // the size of the changes in the solution, never 0
  std::array<double, Coupled::most_fields> scales{};  // the same for each of several fields
  PerLane reference{};  // the value from which a capacity is integrated
  PerLane nudge{};      // by which the solution is moved before the laws are checked
};

}  // namespace thetastep::detail
