// Interval arithmetic: bounds on everything that a formula computes, in floating point, over a
// range of positions and times.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "formula/formula.hpp"

namespace thetastep::detail {

// Bounds on a set of values. The bounds ignore NaN; if the set has no other value, `low` is above
// `high`.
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
  // Bounds `nodes` over the positions `x` and the times `t`. `nodes` must be in topological order
  // and include the arguments of every node in it. If `x` and `t` are single values, the bounds are
  // exactly the values that a Program gives.
  void evaluate(std::span<const NodeId> nodes, const Interval& x, const Interval& t);
  const Interval& operator[](NodeId id) const { return values_[id]; }

 private:
  Formula formula_;
  std::vector<Interval> values_;
};

}  // namespace thetastep::detail
