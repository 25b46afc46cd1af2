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

  struct Finding {
    double t;
    bool is_pole;  // Whether the formula grows too fast towards `t` to have an integral.
  };
  // Returns a pole inside the step, if asked to look for one, or else the time of a hidden pulse.
  // Where the bounds are too loose to tell, that is the middle of the step, unless the step is no
  // longer than `least`.
  [[nodiscard]] std::optional<Finding> look(double from, double to, double least, bool for_poles);

  // Whether the formula falls away after `t` as from a pole. `rounding` is that of the time.
  [[nodiscard]] bool begins_with_pole(double t, double rounding) {
    return falls_as_a_pole(t, rounding);
  }

 private:
  [[nodiscard]] std::optional<double> find_pole(double from, double to);
  [[nodiscard]] bool falls_as_a_pole(double t, double rounding);
  double size_over(const Interval& x, const Interval& t);
  [[nodiscard]] std::optional<double> search(std::size_t part, double from, double to,
                                             bool may_halve);

  Enclosure enclosure_;
  Interval x_;
  std::vector<NodeId> nodes_;
  std::vector<Interval> sampled_, bounds_;  // for each of them
};

}  // namespace thetastep::detail
