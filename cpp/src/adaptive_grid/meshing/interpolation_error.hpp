// The error of linear interpolation in a solution, by position and time. The next grids are planned
// from this record.
#pragma once

#include <span>
#include <vector>

#include "adaptive_grid/meshing/spacing.hpp"

namespace thetastep::detail {

// The interpolation error on a grid that was made by halving cells. For each pair of cells, it
// keeps the largest deviation so far of the middle node from the straight line between the outer
// two, as a share of the range.
class InterpolationError {
 public:
  // `x` holds the nodes, with each contact listed twice.
  explicit InterpolationError(std::span<const double> x);

  // Includes the deviations of one field, multiplied by `weight`.
  void add(std::span<const double> u, double weight);
  void add(const InterpolationError& other);
  void clear();

  [[nodiscard]] double most() const;
  // Returns the widths of pairs at which the deviation would equal `deviation` everywhere. No pair
  // becomes more than `most_refinement` times narrower, because the deviation measured on a pair
  // that does not resolve the solution is unreliable.
  [[nodiscard]] Spacing spacing(double deviation, double most_refinement) const;

 private:
  std::vector<double> edges_;        // the positions that bound the pairs
  std::vector<std::size_t> firsts_;  // the index of the first node of each pair
  std::vector<double> deviations_;
};

// Consecutive steps of a run, up to the time `end`, with the largest interpolation errors of those
// steps.
struct MonitorInterval {
  double end;
  double steps;
  InterpolationError interpolation_error;
};

}  // namespace thetastep::detail
