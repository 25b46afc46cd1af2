// The rates of diffusion, transport and decay in the cells, for step limits and messages.
#pragma once

#include "assembly/model/discrete_problem.hpp"

namespace thetastep::detail {

// Each figure is the largest over all cells. All but the Peclet number are per unit time.
struct CellRates {
  double diffusion = 0;  // k / (c h^2)
  double courant = 0;    // |v| / (c h)
  double peclet = 0;     // |v| h / k
  double decay = 0;      // r / c, or 0 if that is nowhere positive.
  // The reciprocal of the longest forward Euler step that does not raise the energy of a cell.
  double transport = 0;
  // The rate that contacts and TotalFlux ends add to `transport`.
  double exchange = 0;
  bool negative_coupling = false;  // Whether central differences have made a coupling negative.

  // Raises `diffusion`, `courant` and `peclet` to at least those of a cell with width h, diffusion
  // k and capacity c. A cell without capacity counts only towards `peclet`.
  void include(double h, double k, double speed, double c);
};

// The rates for the coefficients as they were last sampled.
CellRates cell_rates(const DiscreteProblem& problem);

}  // namespace thetastep::detail
