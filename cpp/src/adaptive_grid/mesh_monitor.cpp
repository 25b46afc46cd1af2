// Accumulates the ranges and the interpolation errors of a run, step by step.

#include "adaptive_grid/mesh_monitor.hpp"

#include <algorithm>

#include "monitors/ranges.hpp"
#include "problem/input_access.hpp"

namespace thetastep::detail {

MeshMonitor::MeshMonitor(const RefinementPlan& refinement)
    : refinement_(refinement), seen_(refinement.statement.problems.size()) {
  if (refinement.plan == nullptr) return;
  start_ = refinement.plan->start;
  const auto later = std::ranges::upper_bound(refinement.plan->times, start_);
  first_output_ = later != refinement.plan->times.end() ? *later : refinement.plan->end();
  for (const Problem& problem : refinement.statement.problems)
    starts_from_points_ |= InputAccess::point_values(problem.initial) != nullptr;
}

void MeshMonitor::begin(const GridLevel& level) {
  level_ = &level;
  current_interval_.emplace(MonitorInterval{0, 0, InterpolationError(level.mesh.x())});
  steps_per_interval_ = 2;
}

// Returns the range, raised if necessary so that `tol` times the range can be achieved.
double MeshMonitor::range_of(const Extremes& seen) const {
  // An error below this fraction of the size of u cannot be told from accumulated rounding.
  constexpr double rounding_floor = 1e-11;
  // This floor keeps the reciprocal of the range finite for a field that is zero.
  constexpr double least_range = 1e-290;
  return std::max(
      {2 * seen.half_range(), rounding_floor * seen.size() / refinement_.tol, least_range});
}

void MeshMonitor::observe(double t, std::span<const double> u) {
  // A jump in the initial values is arbitrarily sharp at first, but diffusion smooths out the
  // errors made then. So the weight of the interpolation error rises from 0, and reaches 1 after a
  // quarter of the time to the first output. The rate is empirical.
  constexpr double ramp_rate = 4;
  const double weight =
      t < first_output_ ? std::min(1.0, ramp_rate * (t - start_) / (first_output_ - start_)) : 1;
  for (std::size_t f = 0; current_interval_ && f < seen_.size(); ++f) {
    const Extremes now = extremes_of(level_->field(u, f));
    seen_[f] = starts_from_points_ && t <= first_output_ ? now : seen_[f].with(now);
    current_interval_->interpolation_error.add(level_->field(u, f), weight / range_of(seen_[f]));
    if (t <= first_output_) first_ranges_.resize(seen_.size());
    if (t <= first_output_) first_ranges_[f] = range_of(seen_[f]);
  }
  for (const Plan* plan = refinement_.plan;
       plan != nullptr && next_output_ < plan->times.size() && plan->times[next_output_] <= t;)
    seen_at_outputs_[plan->times[next_output_++]] = seen_;
  if (!current_interval_) return;
  current_interval_->end = t;
  if (++current_interval_->steps >= steps_per_interval_) close_interval();
}

// Ends the current interval. When a slab has too many intervals, they are merged in pairs, and
// later intervals take twice as many steps.
void MeshMonitor::close_interval() {
  if (!current_interval_ || current_interval_->steps == 0) return;
  intervals_.push_back(*current_interval_);
  current_interval_->steps = 0;
  current_interval_->interpolation_error.clear();
  // More intervals would let the next slabs end at better times, but each holds a whole array. The
  // number must be even.
  constexpr std::size_t most_intervals = 16;
  if (intervals_.size() < most_intervals) return;
  std::vector<MonitorInterval> joined;
  for (std::size_t i = 0; i < intervals_.size(); i += 2) {
    MonitorInterval& both = joined.emplace_back(std::move(intervals_[i + 1]));
    both.steps += intervals_[i].steps;
    both.interpolation_error.add(intervals_[i].interpolation_error);
  }
  intervals_ = std::move(joined);
  steps_per_interval_ *= 2;
}

void MeshMonitor::finish(std::vector<MonitorInterval>& intervals) {
  close_interval();
  std::ranges::move(intervals_, std::back_inserter(intervals));
  intervals_.clear();
}

double MeshMonitor::range(double t, std::size_t field, std::span<const double> u) const {
  const auto known = seen_at_outputs_.find(t);
  return range_of(
      (known != seen_at_outputs_.end() ? known->second : seen_)[field].with(extremes_of(u)));
}

}  // namespace thetastep::detail
