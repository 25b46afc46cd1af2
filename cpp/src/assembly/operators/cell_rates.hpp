// How fast things happen in the cells of a rod, for step limits and messages.
#pragma once

#include "assembly/model/discrete_problem.hpp"

namespace thetastep::detail {

// The largest of each over all cells, per unit time.
struct CellRates {
  double diffusion = 0;  // k / (c h^2)
  double courant = 0;    // |v| / (c h)
  double peclet = 0;     // |v| h / k
  double decay = 0;      // r / c, or 0
  double transport = 0;  // one over the step at which forward Euler stops losing energy in the cell
  double exchange = 0;   // what contacts and closed ends add to that
  bool negative_coupling = false;  // from central differences

  // Raises the first three to those of a cell.
  void include(double h, double k, double speed, double c);
};

// Of the fields as they were last sampled.
CellRates cell_rates(const DiscreteProblem& problem);

}  // namespace thetastep::detail
