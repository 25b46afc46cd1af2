// Observes every step on the finest level of a Richardson run.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <vector>

#include "adaptive_grid/richardson_run.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

// Records the range of each field, against which errors are measured, and the interpolation error
// over time, from which the grids of the next Richardson run are planned.
class MeshMonitor {
 public:
  explicit MeshMonitor(const RefinementPlan& refinement);

  // begin() and finish() enclose each time slab. finish() appends the slab's records to
  // `intervals`.
  void begin(const GridLevel& level);
  void finish(std::vector<MonitorInterval>& intervals);
  // Records the state after a step.
  void observe(double t, std::span<const double> u);

  // Returns the range of a field from the start up to the output time `t`, where its values are
  // `u`.
  [[nodiscard]] double range(double t, std::size_t field, std::span<const double> u) const;
  // The range of each field at the first output after the start.
  [[nodiscard]] const std::vector<double>& first_ranges() const { return first_ranges_; }
  // The extremes of each field so far.
  [[nodiscard]] const std::vector<Extremes>& seen() const { return seen_; }
  // Whether the initial values include point amounts and `t` is before the first output. The height
  // of such a spike depends on the grid, so it does not count towards the range.
  [[nodiscard]] bool has_spike(double t) const { return starts_from_points_ && t < first_output_; }

 private:
  [[nodiscard]] double range_of(const Extremes& seen) const;
  void close_interval();

  const RefinementPlan& refinement_;
  double start_ = 0, first_output_ = 0;
  bool starts_from_points_ = false;
  const GridLevel* level_ = nullptr;
  std::vector<Extremes> seen_;
  std::map<double, std::vector<Extremes>> seen_at_outputs_;
  std::size_t next_output_ = 0;
  std::vector<double> first_ranges_;
  std::optional<MonitorInterval> current_interval_;
  std::vector<MonitorInterval> intervals_;
  double steps_per_interval_ = 1;
};

}  // namespace thetastep::detail
