// How sharply a run bends, where and when: the record from which the next grids are made.
#pragma once

#include <span>
#include <vector>

#include "adaptive_grid/meshing/spacing.hpp"

namespace thetastep::detail {

// For each pair of cells of a grid that has been halved, the most by which the middle node has left
// the straight line between the others, as a share of the range.
class InterpolationError {
 public:
  // `x` has each contact twice.
  explicit InterpolationError(std::span<const double> x);

  // One field, whose values count `weight` times.
  void add(std::span<const double> u, double weight);
  void add(const InterpolationError& other);
  void clear();

  [[nodiscard]] double most() const;
  // At which the share would be `deviation` everywhere. No width is more than `most_finer` times
  // less than now: what a cell cannot resolve, it cannot measure either.
  [[nodiscard]] Spacing spacing(double deviation, double most_refinement) const;

 private:
  std::vector<double> edges_;
  std::vector<std::size_t> firsts_;
  std::vector<double> deviations_;
};

// Some steps of a run.
struct MonitorInterval {
  double end;
  double steps;
  InterpolationError interpolation_error;
};

}  // namespace thetastep::detail
