// Finds a smooth pulse that lies between the samples of a step, where no error estimate sees it.
//
// Every method samples a step at its ends and its middle. If the bounds of some part of the formula
// reach far beyond those samples, the step is searched for a time at which that part really does.
// Parts are judged one by one, so that a small pulse is not lost on a large slope.
// The same bounds show a pole.
#pragma once

#include <optional>
#include <vector>

#include "formula/analysis/interval.hpp"

namespace thetastep::detail {

class PulseSearch {
 public:
  // `x` is the extent of the grid.
  PulseSearch(const Formula& formula, const Interval& x);

  // A time inside the step at which it should end instead. Where the bounds are too loose to tell,
  // that is its middle, unless it is no longer than `least`.
  [[nodiscard]] std::optional<double> hidden(double from, double to, double least);
  // A time in the step last given to hidden(), towards which the formula grows too fast to have an
  // integral.
  [[nodiscard]] std::optional<double> pole(double from, double to);
  // Whether it falls away from `t` as from a pole, on the side and at the scale of `distance`.
  [[nodiscard]] bool falls_as_a_pole(double t, double distance);

 private:
  double size_over(const Interval& x, const Interval& t);
  [[nodiscard]] std::optional<double> search(std::size_t part, double from, double to,
                                             bool may_halve);

  Enclosure enclosure_;
  Interval x_;
  std::vector<NodeId> nodes_;
  std::vector<Interval> sampled_, bounds_;  // for each of them
};

}  // namespace thetastep::detail
