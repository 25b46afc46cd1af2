// Resamples the outputs of adaptive runs, whose grids differ between time slabs and between
// members, at one common set of positions.
#pragma once

#include <span>
#include <vector>

#include "adaptive_grid/refine.hpp"

namespace thetastep::detail {

// The outputs of one member. u[k] holds the values at t[k], one field after another, and error[k]
// holds the estimated largest error of each field.
struct ResampledOutputs {
  std::vector<double> t;
  std::vector<std::vector<double>> u, error;
};

// Returns nodes between which linear interpolation represents every output of every run to a
// fraction of `tol`.
std::vector<double> output_nodes(std::span<const RefinementResult> runs, double tol);

// Interpolates the outputs of `run` at the positions `x`. If `level` is not null, `x` must be its
// nodes, and the values are also corrected to conserve their content on that grid.
ResampledOutputs resample_outputs(const Statement& statement, RefinementResult& run,
                                  std::span<const double> x, GridLevel* level);

}  // namespace thetastep::detail
