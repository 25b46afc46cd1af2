// A Richardson run solves the whole problem on three levels: on grids that are fixed in advance,
// and on those grids with every cell halved once and twice. The finest level is the result, and the
// differences between the levels give its error and its order of convergence. The estimate covers
// space and time together, because the tolerance of the time steps also falls fourfold with each
// halving.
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

// An interval of time during which the grid stays the same.
struct TimeSlab {
  double end;
  std::vector<double> nodes;  // of the coarsest level
};

// The input of a Richardson run: the problem, the grid of each time slab, and the tolerances.
struct RefinementPlan {
  const Statement& statement;
  const Plan* plan;  // null for a steady state
  Space space;
  double tol;
  std::vector<double> breaks;            // the ends, and other positions that must be nodes
  std::function<void(double t)> report;  // may throw, to cancel
  std::vector<TimeSlab> slabs{};
  double rtol = 0;                     // for the time steps of the finest level
  std::vector<double> first_ranges{};  // from the previous Richardson run, if any
};

// The measures from which the error of one field at one time is estimated. The differences and
// `unresolved` are maxima over the nodes.
struct ErrorIndicators {
  double range = 0;
  double coarse_difference = 0, fine_difference = 0;  // from the middle level
  double unresolved = 0;  // detail that cubics through the middle level's nodes miss
  double worst_x = 0;     // where fine_difference or unresolved is largest
};

// The state of the finest level at one time, and how the other levels compare with it.
struct OutputSnapshot {
  double t;
  std::vector<double> u;
  std::vector<double> differences;  // middle level minus finest, at the middle level's nodes
  std::vector<ErrorIndicators> indicators;  // one for each field
  bool wanted = true;                       // false if the time is only the end of a slab
};

// The outputs within one time slab, with the two finest grids of that slab.
struct SlabSolution {
  GridLevel fine;
  Mesh middle;
  std::vector<OutputSnapshot> outputs{};
};

// The result of a Richardson run: the solution, its estimated error, and the records from which the
// next grids are planned.
struct RichardsonRun {
  // Whether the field still has its prescribed initial values at this output, and so has no error.
  // A field without capacity is solved for even at the start.
  [[nodiscard]] bool is_initial_data(const OutputSnapshot& output, std::size_t field) const {
    return output.t == start && given_at_start[field];
  }

  double start = 0;
  std::vector<bool> given_at_start{};
  std::vector<SlabSolution> slab_solutions{};
  std::vector<MonitorInterval> intervals{};
  std::vector<double> first_ranges{};  // of each field, at the first output after the start
  std::vector<Extremes> seen{};        // the extremes of each field over the run
  Summary summary{};                   // the stats, the warnings and the time of the event
  std::optional<Breakdown> failure{};
  double work = 0;  // the cost of the finest level, as linear solves times nodes

  std::vector<double> ratios{};  // the factor by which halving divides each field's error
  // The largest error as a share of the range, and the time, position and field at which it occurs.
  double error = 0;
  double worst_t = 0, worst_x = 0;
  std::size_t worst_field = 0;
};

RichardsonRun run_richardson(const RefinementPlan& refinement);

}  // namespace thetastep::detail
