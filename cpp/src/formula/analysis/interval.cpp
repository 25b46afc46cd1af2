// The rules of interval arithmetic for each operation of a formula.

#include "formula/analysis/interval.hpp"

#include <cmath>
#include <initializer_list>
#include <numbers>

#include "formula/operations.hpp"
#include "formula/table.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

using std::numbers::pi;
constexpr Interval nothing{infinity, -infinity};
constexpr Interval anything{-infinity, infinity, true};

Interval exactly(double value) {
  return std::isnan(value) ? Interval{infinity, -infinity, true} : Interval{value, value};
}

bool is_point(const Interval& a) { return a.low == a.high && !a.nan; }
bool is_bounded(const Interval& a) { return std::isfinite(a.low) && std::isfinite(a.high); }

// Rounded arithmetic is monotone, so its bounds need no margin. An elementary function may be off
// by a few units in the last place, which this many roundings cover.
constexpr double elementary_function_roundings = 8;

// Widens the bounds by `places` roundings.
Interval padded(const Interval& a, double places = elementary_function_roundings) {
  if (a.empty()) return a;
  const auto outwards = [&](double value, double sign) {
    return std::isfinite(value) ? value + sign * places * epsilon * std::abs(value) : value;
  };
  return {outwards(a.low, -1), outwards(a.high, 1), a.nan};
}

Interval within(const Interval& a, double low, double high) {
  return {std::max(a.low, low), std::min(a.high, high), a.nan};
}

// The part of an argument that lies in a function's domain.
Interval in_domain(const Interval& a, double low, double high) {
  Interval part = within(a, low, high);
  part.nan |= a.low < low || a.high > high;
  return part;
}

// Bounds an operation that is monotone in each argument, by its values at the corners.
Interval corners(Op op, const Interval& a, const Interval& b = {0, 0}) {
  Interval result = nothing;
  result.nan = a.nan || b.nan;
  if (a.empty() || b.empty()) return result;
  for (const double p : {a.low, a.high}) {
    result = result.with(exactly(evaluate(op, p, b.low, 0)));
    if (b.high != b.low) result = result.with(exactly(evaluate(op, p, b.high, 0)));
  }
  return result;
}

Interval magnitude(const Interval& a) {
  return {std::max({a.low, -a.high, 0.0}), std::max(-a.low, a.high), a.nan};
}

// Whether `a` may contain phase + k period for some integer k.
bool passes(const Interval& a, double phase, double period) {
  // A margin for the rounding of pi and of the divisions below, so that no such point is missed.
  constexpr double roundings = 8;
  const double slack = roundings * epsilon * std::max({-a.low, a.high, 1.0});
  return std::floor((a.high + slack - phase) / period) >=
         std::ceil((a.low - slack - phase) / period);
}

// Bounds the sine or the cosine, which has a maximum at `crest`.
Interval wave(Op op, const Interval& a, double crest) {
  if (!is_bounded(a)) return {-1, 1, true};
  Interval result = within(padded(corners(op, a)), -1, 1);
  if (passes(a, crest, 2 * pi)) result.high = 1;
  if (passes(a, crest + pi, 2 * pi)) result.low = -1;
  return result;
}

// Bounds a sum, difference, product or quotient. An infinite argument can give NaN at a corner,
// which says nothing about the values near that corner, so the bounds are then widened.
Interval arithmetic(Op op, const Interval& a, const Interval& b) {
  const Interval result = corners(op, a, b);
  if (is_bounded(a) && is_bounded(b)) return result;
  const bool zero_times_infinity = op == Op::multiply && (a.holds(0) || b.holds(0));
  if (op == Op::add || op == Op::subtract) return result.nan ? anything : result;
  return result.nan || zero_times_infinity
             ? Interval{std::min(result.low, 0.0), std::max(result.high, 0.0), true}
             : result;
}

Interval power(const Interval& a, const Interval& b) {
  // The error of a power grows with the exponent: allow one more rounding for each such increase.
  constexpr double exponent_per_rounding = 8;
  const double places =
      elementary_function_roundings + std::max(-b.low, b.high) / exponent_per_rounding;
  if (!is_bounded(b) || a.nan || b.nan) return anything;
  const bool whole = is_point(b) && b.low == std::floor(b.low);
  if (a.low < 0 && !is_point(b)) return anything;
  if (whole && std::fmod(b.low, 2) == 0) return padded(corners(Op::power, magnitude(a), b), places);
  if (a.holds(0) && b.low < 0 && (whole || !is_point(b)))
    return anything;  // 0 may have either sign
  if (whole) return padded(corners(Op::power, a, b), places);
  if (a.low == -infinity) return anything;
  return padded(corners(Op::power, in_domain(a, 0, infinity), b), places);
}

Interval remainder(const Interval& a, const Interval& b) {
  if (!is_bounded(a) || !is_bounded(b) || b.holds(0)) return anything;
  // Quotients below this are well under 2^53, so consecutive integers can still be told apart.
  constexpr double largest_quotient = 1e15;
  if (is_point(b) && std::max(-a.low, a.high) < largest_quotient * std::abs(b.low) &&
      is_point(corners(Op::floor_divide, {a.low, a.high}, b))) {
    return corners(Op::remainder, a, b);
  }
  return {std::min(b.low, 0.0), std::max(b.high, 0.0), a.nan || b.nan};
}

Interval truth(bool can_hold, bool can_fail) {
  return {can_fail ? 0.0 : 1.0, can_hold ? 1.0 : 0.0};
}

Interval table_values(const TableEntry& entry, const Interval& given) {
  const Table& table = *entry.table;
  const Span covered = cover(table);
  const Interval a = in_domain(given, covered.from, covered.to);
  if (a.empty()) return {infinity, -infinity, true};
  const Interval whole{entry.low, entry.high, a.nan || !is_bounded(a)};
  const double shift = periods_before(table, a.low);
  if (shift != periods_before(table, a.high) || std::isinf(shift)) return whole;
  const std::size_t first = find_interval(table.points(), a.low - shift);
  const std::size_t last = find_interval(table.points(), a.high - shift, first);
  // Over more points than this, use the range of the whole table, which is looser but costs
  // nothing.
  constexpr std::size_t most_read = 64;
  if (last > first + most_read) return whole;
  Interval result = exactly(evaluate(Op::table, a.low, 0, 0, &table))
                        .with(exactly(evaluate(Op::table, a.high, 0, 0, &table)));
  for (std::size_t i = first + 1; i <= last; ++i) result = result.with(exactly(table.values()[i]));
  result.nan |= a.nan;
  return result;
}

Interval bounds(Op op, const Interval& a, const Interval& b, const Interval& c) {
  const bool nan = a.nan || b.nan;
  switch (op) {
    case Op::select:
      return (a.nan || a.low < 0 || a.high > 0 ? b : nothing).with(a.holds(0) ? c : nothing);
    case Op::less:
      return truth(a.low < b.high, nan || a.high >= b.low);
    case Op::less_equal:
      return truth(a.low <= b.high, nan || a.high > b.low);
    case Op::equal:
      return truth(a.low <= b.high && b.low <= a.high,
                   !(is_point(a) && is_point(b) && a.low == b.low));
    case Op::power:
      return power(a, b);
    case Op::hypot:
      return nan ? anything : padded(corners(op, magnitude(a), magnitude(b)));
    default:
      break;
  }
  if (a.empty() || b.empty()) return {infinity, -infinity, true};
  switch (op) {
    case Op::add:
    case Op::subtract:
    case Op::multiply:
      return arithmetic(op, a, b);
    case Op::divide:
      return b.holds(0) ? anything : arithmetic(op, a, b);
    case Op::floor_divide:
      return b.holds(0) || !is_bounded(a) ? anything : corners(op, a, b);
    case Op::remainder:
      return remainder(a, b);
    case Op::minimum:
    case Op::maximum:
      return corners(op, a, b);
    case Op::copy:
    case Op::negative:
    case Op::floor:
      return corners(op, a);
    case Op::absolute:
      return magnitude(a);
    case Op::sqrt:
      return corners(op, in_domain(a, 0, infinity));
    case Op::sin:
      return wave(op, a, pi / 2);
    case Op::cos:
      return wave(op, a, 0);
    case Op::tan:
      return !is_bounded(a) || passes(a, pi / 2, pi) ? anything : padded(corners(op, a));
    case Op::tanh:
      return within(padded(corners(op, a)), -1, 1);
    case Op::cosh:
      return padded(corners(op, magnitude(a)));
    case Op::log:
    case Op::log2:
    case Op::log10:
      return padded(corners(op, in_domain(a, 0, infinity)));
    case Op::log1p:
      return padded(corners(op, in_domain(a, -1, infinity)));
    case Op::arccosh:
      return padded(corners(op, in_domain(a, 1, infinity)));
    case Op::arcsin:
    case Op::arccos:
    case Op::arctanh:
      return padded(corners(op, in_domain(a, -1, 1)));
    case Op::arctan2:
      return padded(a.holds(0) && b.low <= 0 ? Interval{-pi, pi, nan} : corners(op, a, b));
    default:
      return padded(corners(op, a));
  }
}

}  // namespace

Enclosure::Enclosure(const Formula& formula)
    : formula_(formula.alone()), values_(graph().nodes().size()) {}

void Enclosure::evaluate(std::span<const NodeId> nodes, const Interval& x, const Interval& t) {
  for (const NodeId id : nodes) {
    const Node& node = graph()[id];
    const Interval& a = values_[node.args[0]];
    const Interval& b = values_[node.args[1]];
    const Interval& c = values_[node.args[2]];
    Interval& result = values_[id];
    if (node.op == Op::constant) {
      result = exactly(node.value);
    } else if (node.op == Op::input) {
      result = node.index == Formula::time ? t : x;
    } else if ((!node.on.place || is_point(x)) && (!node.on.run || is_point(t))) {
      const auto value = [](const Interval& one) { return one.empty() ? std::nan("") : one.low; };
      result =
          exactly(detail::evaluate(node.op, value(a), value(b), value(c), graph().table(node)));
    } else if (const TableEntry* entry = graph().entry(node)) {
      result = table_values(*entry, a);
    } else if (node.op == Op::multiply && node.args[0] == node.args[1]) {
      const Interval size = magnitude(a);
      result = a.empty() ? a : Interval{size.low * size.low, size.high * size.high, a.nan};
    } else if (node.op == Op::equal && node.args[0] == node.args[1] && !a.nan) {
      result = exactly(1);
    } else {
      result = bounds(node.op, a, b, c);
    }
    if (result.empty()) result = {infinity, -infinity, true};
  }
}

}  // namespace thetastep::detail
