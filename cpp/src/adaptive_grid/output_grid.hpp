// The outputs of adaptive runs, brought onto one row of positions.
#pragma once

#include <span>
#include <vector>

#include "adaptive_grid/refine.hpp"

namespace thetastep::detail {

// Of one run. Each row is an output, with one field after another.
struct ResampledOutputs {
  std::vector<double> t;
  std::vector<std::vector<double>> u, error;
};

// The nodes between which straight lines do for all the outputs of all the runs.
std::vector<double> output_nodes(std::span<const RefinementResult> runs, double tol);

// At `x`, which is either given or, if there is one, that of `level`, where the content is kept
// too.
ResampledOutputs resample_outputs(const Statement& statement, RefinementResult& run,
                                  std::span<const double> x, GridLevel* level);

}  // namespace thetastep::detail
