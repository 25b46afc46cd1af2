// The refinement loop of an adaptive grid. It repeats Richardson runs, each on grids planned from
// the previous run, until one meets the tolerance.
#pragma once

#include "adaptive_grid/meshing/data_spacing.hpp"
#include "adaptive_grid/richardson_run.hpp"

namespace thetastep::detail {

// The last Richardson run, with what is needed to choose the nodes of its output.
struct RefinementResult {
  RichardsonRun richardson;
  std::vector<double> breaks;
  DataSpacing data;
};

// Solves a statement whose grid is adaptive. `plan` is null for a steady state. If the tolerance
// cannot be met, the returned run holds a warning or a failure. `report` receives the fraction that
// is done, and may throw to cancel.
RefinementResult refine(const Statement& statement, const Plan* plan, const Space& space,
                        const std::function<void(double)>& report);

}  // namespace thetastep::detail
