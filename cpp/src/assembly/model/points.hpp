// Sources and initial amounts that are concentrated at points. Each point is shared between the two
// nodes of its cell, in proportion to their hat functions.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "assembly/model/mesh.hpp"
#include "assembly/model/ordering.hpp"
#include "assembly/model/signal.hpp"
#include "problem/input_access.hpp"

namespace thetastep::detail {

class DiscreteProblem;

// The effect of one point on one row: the row of `unknown` gains `weight` times the point's value.
struct Load {
  std::size_t point;
  std::size_t unknown;
  double weight;
};

// Finds the cell of a point of the input `name`. Throws if `x` is off the grid or on a contact.
CellPosition place_point(const Mesh& mesh, const char* name, double x);
// The loads of points at these positions. The share that falls on a Dirichlet node has no effect,
// and is left out. Throws if a point lies wholly on such a node.
std::vector<Load> loads_of(const DiscreteProblem& problem, const char* name,
                           std::span<const double> positions);

// The point sources of one problem: the value of each over time, and their loads.
struct PointSources {
  PointSources() = default;
  explicit PointSources(const PointValues& point_values);

  [[nodiscard]] bool vary() const { return std::ranges::any_of(values, &NamedSignal::varies); }

  std::vector<NamedSignal> values;
  std::vector<Load> loads;
};

// The loads of the point sources of a group of problems, mapped to the slots of an Ordering.
class PackedLoads {
 public:
  PackedLoads() = default;
  PackedLoads(std::span<DiscreteProblem* const> problems, const Ordering& ordering);

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  // Returns a flag for each of `count` rows of lanes, which says whether the row has a load.
  [[nodiscard]] std::vector<unsigned char> rows(std::size_t count) const {
    std::vector<unsigned char> loaded(count);
    for (const Entry& entry : entries_) loaded[entry.slot / lanes] = 1;
    return loaded;
  }
  // Resets each slot of `out` that has a load to its value in `base`, or to 0 if `base` is null.
  void reset(const double* base, double* out) const {
    for (const Entry& entry : entries_) out[entry.slot] = base != nullptr ? base[entry.slot] : 0;
  }
  // Adds the loads to `out`. value(member, point) returns the strength of a point source.
  template <class Value>
  void add(const Value& value, double* out) const {
    for (const Entry& entry : entries_)
      out[entry.slot] += entry.weight * value(entry.member, entry.point);
  }

 private:
  struct Entry {
    std::size_t slot, member, point;
    double weight;
  };

  std::vector<Entry> entries_;
};

}  // namespace thetastep::detail
