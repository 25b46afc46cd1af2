// Follows the finest level of a pass from step to step, for its ranges and its roughness.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <vector>

#include "adaptive_grid/richardson_run.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

class MeshMonitor {
 public:
  explicit MeshMonitor(const RefinementPlan& refinement);

  // Around each leg.
  void begin(const GridLevel& level);
  void finish(std::vector<MonitorInterval>& intervals);
  void observe(double t, std::span<const double> u);

  // Of a field up to an output, at which it has these values.
  [[nodiscard]] double range(double t, std::size_t field, std::span<const double> u) const;
  [[nodiscard]] const std::vector<double>& first_ranges() const { return first_ranges_; }
  [[nodiscard]] const std::vector<Extremes>& seen() const { return seen_; }
  // Whether a start at points still sets the height.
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
