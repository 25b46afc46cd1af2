// Interpolates in a Table and searches its points.

#include "formula/table.hpp"

#include <algorithm>
#include <cmath>

#include "support/doubles.hpp"
#include "support/interrupt.hpp"
#include "support/rounding.hpp"
#include "support/text.hpp"

namespace thetastep::detail {
double periods_before(const Table& table, double at) {
  if (table.outside() != Table::Outside::repeat) return 0;
  const double period = table.points().back() - table.points().front();
  return period * std::floor((at - table.points().front()) / period);
}

std::size_t find_interval(std::span<const double> points, double at, std::size_t hint) {
  const auto holds = [&](std::size_t i) {
    return i + 1 < points.size() && points[i] <= at && at < points[i + 1];
  };
  if (holds(hint)) return hint;
  if (holds(hint + 1)) return hint + 1;
  const double share = (at - points.front()) / (points.back() - points.front());
  if (share >= 0 && share < 1) {  // most records are evenly spaced
    // The slack keeps an argument that equals a point from rounding into the previous interval.
    constexpr double slack = 1e-14;
    const auto even =
        static_cast<std::size_t>(share * (1 + slack) * static_cast<double>(points.size() - 1));
    if (holds(even)) return even;
  }
  const auto inner = points.subspan(1, points.size() - 2);
  return static_cast<std::size_t>(std::ranges::upper_bound(inner, at) - inner.begin());
}

Span cover(const Table& table) {
  if (table.outside() != Table::Outside::error) return {-infinity, infinity};
  const double first = table.points().front();
  const double last = table.points().back();
  // Some hundreds of roundings, so that an end that the caller has computed still counts as
  // covered.
  constexpr double relative_slack = 1e-13;
  const double slack = relative_slack * std::max(std::abs(first), std::abs(last));
  return {first - slack, last + slack};
}

void require_cover(const Table& table, std::string_view name, std::string_view variable,
                   double from, double to) {
  const Span covered = cover(table);
  if (from >= covered.from && to <= covered.to) return;
  const double first = table.points().front();
  const double last = table.points().back();
  const bool early = from < covered.from;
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
      // Interpolate from the nearer point. Otherwise the rounding error of a large value at the
      // farther point would turn small results into a staircase.
      const std::size_t near = here - points[i] > points[i + 1] - here ? i + 1 : i;
      const std::size_t far = 2 * i + 1 - near;
      out[k] = std::lerp(values[near], values[far],
                         (here - points[near]) / (points[far] - points[near]));
    }
  }
}

double slope(const Table& table, double at) {
  const auto points = table.points();
  const double here = at - periods_before(table, at);
  const bool clamped_to_end =
      table.outside() == Table::Outside::hold && (here < points.front() || here >= points.back());
  if (clamped_to_end || table.kind() == Table::Kind::step) return 0;
  const std::size_t i = find_interval(points, here);
  return (table.values()[i + 1] - table.values()[i]) / (points[i + 1] - points[i]);
}

double next_point(const Table& table, double at) {
  const auto points = table.points();
  if (at >= points.front() && at < points.back()) return points[find_interval(points, at) + 1];
  const double shift = periods_before(table, at);
  const auto next = std::ranges::upper_bound(points, at, {}, [&](double p) { return p + shift; });
  if (next != points.end()) return *next + shift;
  if (table.outside() != Table::Outside::repeat) return infinity;
  return points.back() + shift + (points[1] - points[0]);  // rounding put `at` at a period's end
}

double interval_number(const Table& table, double at) {
  const auto points = table.points();
  const double shift = periods_before(table, at);
  const auto passed = std::ranges::upper_bound(points, at - shift) - points.begin();
  const double periods = std::round(shift / (points.back() - points.front()));
  return periods * static_cast<double>(points.size()) + static_cast<double>(passed);
}

bool has_jumps(const Table& table) {
  if (table.kind() == Table::Kind::step) return true;
  if (table.outside() == Table::Outside::repeat && table.values().front() != table.values().back())
    return true;
  const auto together = [](double a, double b) { return b - a <= time_rounding(a, b); };
  return std::ranges::adjacent_find(table.points(), together) != table.points().end();
}

}  // namespace thetastep::detail
