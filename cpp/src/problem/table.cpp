// The checked constructors of Layers and Table, and the value of a table at one point.

#include <utility>

#include <thetastep/table.hpp>

#include "formula/table.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

Layers::Layers(std::vector<double> edges, std::vector<double> values)
    : edges_(std::move(edges)), values_(std::move(values)) {
  if (edges_.size() < 2) refuse("edges has ", edges_.size(), " entries. Give 2 or more.");
  require_increasing("edges", edges_);
  require_size("values", values_.size(), edges_.size() - 1, "layer");
  require_finite("values", values_);
}

Table::Table(std::vector<double> points, std::vector<double> values, Kind kind, Outside outside,
             Over over)
    : points_(std::move(points)),
      values_(std::move(values)),
      kind_(kind),
      outside_(outside),
      over_(over) {
  if (points_.size() < 2) refuse("points has ", points_.size(), " entries. Give 2 or more.");
  require_increasing("points", points_);
  require_size("values", values_.size(), points_.size(), "point");
  require_finite("values", values_);
}

double Table::operator()(double at) const {
  require_finite("at", at);
  if (points_.empty()) refuse("This Table was moved from. Use the one that it was moved to.");
  require_cover(*this, "This", "point", at, at);
  evaluate(*this, {&at, 1}, {&at, 1});
  return at;
}

}  // namespace thetastep
