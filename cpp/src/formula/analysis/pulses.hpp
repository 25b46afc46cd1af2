// Finds a smooth pulse that lies between the samples of a step, where no error estimate sees it.
//
// Every method samples a step at its ends and its middle. If the interval bounds of some part of
// the formula reach far beyond those samples, the step is searched for a time at which that part
// really does so. Each part, or subexpression, is judged by itself, so that a small pulse is not
// lost on a large slope. The same bounds also reveal a pole.
#pragma once

#include <optional>
#include <vector>

#include "formula/analysis/interval.hpp"

namespace thetastep::detail {

// Searches one formula for hidden pulses and poles, one step at a time.
class PulseSearch {
 public:
  // `x` is the extent of the grid.
  PulseSearch(const Formula& formula, const Interval& x);

  // The time of a pulse or of a pole.
  struct Finding {
    double t;
    bool is_pole;  // Whether the formula grows too fast towards `t` to have an integral.
  };
  // Searches the step from `from` to `to`. Returns a pole if `for_poles` is set and there is one,
  // and otherwise the time of a hidden pulse, if any. If the bounds are too loose to tell, the
  // middle of the step is returned as a pulse, unless the step is no longer than `least`.
  [[nodiscard]] std::optional<Finding> look(double from, double to, double least, bool for_poles);

  // Whether the formula decays after `t` as it would from a pole at `t`. `rounding` is the rounding
  // error of the time.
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
  // For each of `nodes_`, the range of its three samples, and its bounds over the whole step.
  std::vector<Interval> sampled_, bounds_;
};

}  // namespace thetastep::detail
