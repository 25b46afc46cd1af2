#include "problem/table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "support/checks.hpp"
#include "support/memory.hpp"

namespace thetastep {

using namespace detail;

Layers::Layers(std::vector<double> edges, std::vector<double> values)
    : edges_(std::move(edges)), values_(std::move(values)) {
  if (edges_.size() < 2) refuse("edges has ", edges_.size(), " entries. Give 2 or more.");
  require_increasing("edges", edges_);
  require_size("values", values_.size(), edges_.size() - 1, "layer");
  require_finite("values", values_);
}

Table::Table(std::vector<double> points, std::vector<double> values, Kind kind, Outside outside)
    : points_(std::move(points)), values_(std::move(values)), kind_(kind), outside_(outside) {
  if (points_.size() < 2) refuse("points has ", points_.size(), " entries. Give 2 or more.");
  require_increasing("points", points_);
  require_size("values", values_.size(), points_.size(), "point");
  require_finite("values", values_);
}

namespace detail {
namespace {

// How far `at` must be moved back to fall in the table's own period.
double periods_before(const Table& table, double at) {
  if (table.outside() != Table::Outside::repeat) return 0;
  const double period = table.points().back() - table.points().front();
  return period * std::floor((at - table.points().front()) / period);
}

}  // namespace

std::size_t find_interval(std::span<const double> points, double at, std::size_t hint) {
  for (std::size_t i = hint; i < hint + 2 && i + 1 < points.size(); ++i) {
    if (points[i] <= at && at < points[i + 1]) return i;
  }
  const auto inner = points.subspan(1, points.size() - 2);
  return static_cast<std::size_t>(std::ranges::upper_bound(inner, at) - inner.begin());
}

void require_cover(const Table& table, std::string_view name, std::string_view variable,
                   double from, double to) {
  if (table.outside() != Table::Outside::error) return;
  const double first = table.points().front();
  const double last = table.points().back();
  const double slack = 1e-13 * std::max(std::abs(first), std::abs(last));
  if (from >= first - slack && to <= last + slack) return;
  const bool early = from < first - slack;
  refuse(name, " is a Table that ", early ? "starts" : "ends", " at ", variable, "=",
         early ? first : last, " (its ", early ? "first" : "last", " row), but it is needed at ",
         variable, "=", early ? from : to,
         R"(. Extend the table, stay within it, or give it outside="hold" or outside="repeat".)");
}

void evaluate(const Table& table, std::span<const double> at, std::span<double> out) {
  const auto points = table.points();
  const auto values = table.values();
  std::size_t i = 0;
  for (std::size_t k = 0; k < at.size(); ++k) {
    poll_at(k);
    const double here = at[k] - periods_before(table, at[k]);
    i = find_interval(points, here, i);
    if (here >= points.back()) {
      out[k] = values.back();
    } else if (here <= points[i] || table.kind() == Table::Kind::step) {
      out[k] = values[i];
    } else {
      out[k] =
          std::lerp(values[i], values[i + 1], (here - points[i]) / (points[i + 1] - points[i]));
    }
  }
}

double slope(const Table& table, double at) {
  const auto points = table.points();
  const double here = at - periods_before(table, at);
  const bool held =
      table.outside() == Table::Outside::hold && (here < points.front() || here >= points.back());
  if (held || table.kind() == Table::Kind::step) return 0;
  const std::size_t i = find_interval(points, here);
  return (table.values()[i + 1] - table.values()[i]) / (points[i + 1] - points[i]);
}

double next_point(const Table& table, double at) {
  const auto points = table.points();
  const double shift = periods_before(table, at);
  const auto next = std::ranges::upper_bound(points, at, {}, [&](double p) { return p + shift; });
  if (next != points.end()) return *next + shift;
  if (table.outside() != Table::Outside::repeat) return std::numeric_limits<double>::infinity();
  return points.back() + shift + (points[1] - points[0]);  // rounding put `at` at a period's end
}

bool has_jumps(const Table& table) {
  return table.kind() == Table::Kind::step || (table.outside() == Table::Outside::repeat &&
                                               table.values().front() != table.values().back());
}

}  // namespace detail
}  // namespace thetastep
