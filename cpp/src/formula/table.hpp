// Reading a Table.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <string_view>

#include <thetastep/table.hpp>

namespace thetastep::detail {

// The interval [points[i], points[i + 1]) that holds `at`, or the nearest one. `hint` is tried
// first.
std::size_t find_interval(std::span<const double> points, double at, std::size_t hint = 0);

// Of two that are as near, the first.
inline std::size_t find_nearest(std::span<const double> points, double at) {
  const std::size_t i = find_interval(points, at);
  return i + (at - points[i] > points[i + 1] - at ? 1 : 0);
}

struct Span {
  double from, to;
};
inline Span overlap(Span a, Span b) { return {std::max(a.from, b.from), std::min(a.to, b.to)}; }

// Where the table has values, forgiving rounding.
Span cover(const Table& table);
// Throws unless that reaches from `from` to `to`. `variable` is x or t.
void require_cover(const Table& table, std::string_view name, std::string_view variable,
                   double from, double to);

// `out` may be `at`.
void evaluate(const Table& table, std::span<const double> at, std::span<double> out);
// The slope just after `at`; at the last point of a table that ends there, the slope before.
double slope(const Table& table, double at);
// The first point after `at`, repeats included; infinity if there is none.
double next_point(const Table& table, double at);
// A number that changes at every point, repeats included.
double interval_number(const Table& table, double at);
// How far `at` must be moved back to fall in the table's own period.
double periods_before(const Table& table, double at);
// Points that only rounding keeps apart make a jump too.
bool has_jumps(const Table& table);

}  // namespace thetastep::detail
