// What is given at points. Each is shared between the two nodes of its cell, by their hat
// functions.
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

// What a value of 1 at a point adds to a row.
struct Load {
  std::size_t point;
  std::size_t unknown;
  double weight;
};

// Throws for a position at which `name` cannot have a point.
CellPosition place_point(const Mesh& mesh, const char* name, double x);
// The share of a fixed node leaves at once, and is not listed.
std::vector<Load> loads_of(const DiscreteProblem& problem, const char* name,
                           std::span<const double> positions);

struct PointSources {
  PointSources() = default;
  explicit PointSources(const PointValues& point_values);

  [[nodiscard]] bool vary() const { return std::ranges::any_of(values, &NamedSignal::varies); }

  std::vector<NamedSignal> values;
  std::vector<Load> loads;
};

// The loads of some rods, in any ordering.
class PackedLoads {
 public:
  PackedLoads() = default;
  PackedLoads(std::span<DiscreteProblem* const> problems, const Ordering& ordering);

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  // For each of so many rows of lanes, whether it has a load.
  [[nodiscard]] std::vector<unsigned char> rows(std::size_t count) const {
    std::vector<unsigned char> loaded(count);
    for (const Entry& entry : entries_) loaded[entry.slot / lanes] = 1;
    return loaded;
  }
  // Gives the slots that have a load their values in `base`, or 0 if that is null.
  void reset(const double* base, double* out) const {
    for (const Entry& entry : entries_) out[entry.slot] = base != nullptr ? base[entry.slot] : 0;
  }
  // value(member, point) is what the point gives.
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
