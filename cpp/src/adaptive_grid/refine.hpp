// Makes pass after pass, each on grids drawn from the last, until one meets the tolerance.
#pragma once

#include "adaptive_grid/meshing/data_spacing.hpp"
#include "adaptive_grid/richardson_run.hpp"

namespace thetastep::detail {

struct RefinementResult {
  RichardsonRun richardson;
  std::vector<double> breaks;
  DataSpacing data;
};

// The grid of the statement is adaptive, and `plan` is null for a steady state. If it cannot meet
// the tolerance, the pass has a warning or a failure. report(the share that is done) may throw.
RefinementResult refine(const Statement& statement, const Plan* plan, const Space& space,
                        const std::function<void(double)>& report);

}  // namespace thetastep::detail
