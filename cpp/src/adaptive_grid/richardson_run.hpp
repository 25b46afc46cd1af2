// One whole run on grids that are fixed in advance, three times over: on those, and on them halved
// once and twice. The finest is the result. How the three differ gives its error and its order, in
// space and time together, since the tolerance of the steps falls fourfold too.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "adaptive_grid/meshing/interpolation_error.hpp"
#include "adaptive_grid/meshing/transfer.hpp"
#include "run/setup/plan.hpp"
#include "support/extremes.hpp"
#include "support/failures.hpp"

namespace thetastep::detail {

// A stretch of time on one grid.
struct TimeSlab {
  double end;
  std::vector<double> nodes;  // of the coarsest level
};

struct RefinementPlan {
  const Statement& statement;
  const Plan* plan;  // null for a steady state
  Space space;
  double tol;
  std::vector<double> breaks;
  std::function<void(double t)> report;  // may throw, to cancel
  std::vector<TimeSlab> slabs{};
  double rtol = 0;                     // of the finest level
  std::vector<double> first_ranges{};  // at the first output after the start, if known
};

// Of one field at one time. All but the range are the largest over the nodes.
struct ErrorIndicators {
  double range = 0;
  double coarse_difference = 0, fine_difference = 0;  // between successive levels
  double unresolved = 0;                              // of what lies between the nodes
  double worst_x = 0;
};

struct OutputSnapshot {
  double t;
  std::vector<double> u;
  std::vector<double> differences;  // the middle level less the finest, at its own nodes
  std::vector<ErrorIndicators> indicators;
  bool wanted = true;  // or else it only ends a leg
};

struct SlabSolution {
  GridLevel fine;
  Mesh middle;
  std::vector<OutputSnapshot> outputs{};
};

struct RichardsonRun {
  // Whether the field has the values that it was given.
  [[nodiscard]] bool is_initial_data(const OutputSnapshot& output, std::size_t field) const {
    return output.t == start && given_at_start[field];
  }

  double start = 0;
  std::vector<bool> given_at_start{};
  std::vector<SlabSolution> slab_solutions{};
  std::vector<MonitorInterval> intervals{};
  std::vector<double> first_ranges{};
  std::vector<Extremes> seen{};
  Summary summary{};  // the stats, the warnings and the time of the event
  std::optional<Breakdown> failure{};
  double work = 0;  // in solves for one node

  std::vector<double> ratios{};  // by which a halving divides the error of each field
  // The largest error as a share of the range, and where that is.
  double error = 0;
  double worst_t = 0, worst_x = 0;
  std::size_t worst_field = 0;
};

RichardsonRun run_richardson(const RefinementPlan& refinement);

}  // namespace thetastep::detail
