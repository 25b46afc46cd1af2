// Interval arithmetic: bounds on everything that a formula computes, in floating point, over a
// range of positions and times.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "formula/formula.hpp"

namespace thetastep::detail {

// Holds every value but NaN. If there is no other, `low` is above `high`.
struct Interval {
  double low, high;
  bool nan = false;  // whether there may be NaN too

  [[nodiscard]] bool empty() const { return low > high; }
  [[nodiscard]] bool holds(double value) const { return low <= value && value <= high; }
  [[nodiscard]] Interval with(const Interval& other) const {
    return {std::min(low, other.low), std::max(high, other.high), nan || other.nan};
  }
};

// The bounds of each node of a formula.
class Enclosure {
 public:
  explicit Enclosure(const Formula& formula);

  [[nodiscard]] const Graph& graph() const { return *formula_.graph; }
  [[nodiscard]] NodeId result() const { return formula_.result; }
  // `nodes` is in order, and holds the arguments of each. Where position and time are single
  // values, the bounds are the very values that a Program gives.
  void evaluate(std::span<const NodeId> nodes, const Interval& x, const Interval& t);
  const Interval& operator[](NodeId id) const { return values_[id]; }

 private:
  Formula formula_;
  std::vector<Interval> values_;
};

}  // namespace thetastep::detail
