// Interpolation in a Table, and queries about its points.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <string_view>

#include <thetastep/table.hpp>

namespace thetastep::detail {

// The index i of the interval [points[i], points[i + 1]) that holds `at`, or of the nearest
// interval. `hint` is tried first.
std::size_t find_interval(std::span<const double> points, double at, std::size_t hint = 0);

// The index of the point nearest to `at`. A tie goes to the earlier point.
inline std::size_t find_nearest(std::span<const double> points, double at) {
  const std::size_t i = find_interval(points, at);
  return i + (at - points[i] > points[i + 1] - at ? 1 : 0);
}

// An interval of position or of time.
struct Span {
  double from, to;
};
inline Span overlap(Span a, Span b) { return {std::max(a.from, b.from), std::min(a.to, b.to)}; }

// The span in which the table has values, widened slightly to allow for rounding.
Span cover(const Table& table);
// Throws unless the table covers the span from `from` to `to`. `variable` is "x" or "t".
void require_cover(const Table& table, std::string_view name, std::string_view variable,
                   double from, double to);

// `out` may be `at`.
void evaluate(const Table& table, std::span<const double> at, std::span<double> out);
// The slope just after `at`; at the last point of a table that ends there, the slope before.
double slope(const Table& table, double at);
// The first point after `at`, or infinity if there is none. The points of a periodic table count in
// every period.
double next_point(const Table& table, double at);
// A label for the interval that holds `at`. It changes at every point of the table, in every
// period.
double interval_number(const Table& table, double at);
// The multiple of the period to subtract from `at` to bring it among the table's points, or 0 if
// the table does not repeat.
double periods_before(const Table& table, double at);
// Whether the table's function is discontinuous. Two points that differ only by rounding count as a
// jump.
bool has_jumps(const Table& table);

}  // namespace thetastep::detail
