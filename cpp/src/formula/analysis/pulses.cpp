// Searches a step for pulses by branch and bound, and for poles by bisection.

#include "formula/analysis/pulses.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

double size_of(const Interval& a) { return std::max(-a.low, a.high); }

// How far `found` reaches beyond the range of the samples, less an allowance for a smooth function.
// Between three samples, a parabola leaves their range by at most an eighth of that range.
double excess(const Interval& found, const Interval& sampled) {
  if (found.empty() || sampled.empty() || !std::isfinite(size_of(sampled))) return 0;
  // The allowance is four times what a parabola needs, plus a little for rounding.
  constexpr double range_per_allowance = 2;
  constexpr double rounding = 1e-9;
  const double expected =
      (sampled.high - sampled.low) / range_per_allowance + rounding * size_of(sampled);
  return std::max({found.high - sampled.high, sampled.low - found.low, expected}) - expected;
}

// A span of time that is still to be searched, with the excess of its bounds.
struct Piece {
  double excess, from, to;
  // The heap yields the largest excess first. Among equals it yields the shortest span, so that the
  // search narrows down one pulse before it turns to another.
  bool operator<(const Piece& other) const {
    return excess != other.excess ? excess < other.excess : to - from > other.to - other.from;
  }
};

}  // namespace

PulseSearch::PulseSearch(const Formula& formula, const Interval& x) : enclosure_(formula), x_(x) {
  const NodeId result = enclosure_.result();
  nodes_ = enclosure_.graph().needed_for({&result, 1});
  sampled_.resize(nodes_.size());
  bounds_.resize(nodes_.size());
}

std::optional<PulseSearch::Finding> PulseSearch::look(double from, double to, double least,
                                                      bool for_poles) {
  for (const double t : {from, std::midpoint(from, to), to}) {
    enclosure_.evaluate(nodes_, x_, {t, t});
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      sampled_[i] = t == from ? enclosure_[nodes_[i]] : sampled_[i].with(enclosure_[nodes_[i]]);
    }
  }
  enclosure_.evaluate(nodes_, x_, {from, to});
  for (std::size_t i = 0; i < nodes_.size(); ++i) bounds_[i] = enclosure_[nodes_[i]];
  if (for_poles && std::isinf(size_of(bounds_.back()))) {
    if (const auto t = find_pole(from, to)) return Finding{*t, true};
  }
  // Search from the result towards the inputs, so that a pulse of the whole is found before the
  // pulse of a part that may be its cause.
  for (std::size_t i = nodes_.size(); i-- > 0;) {
    if (excess(bounds_[i], sampled_[i]) == 0) continue;
    if (const auto t = search(i, from, to, to - from > least)) return Finding{*t, false};
  }
  return {};
}

double PulseSearch::size_over(const Interval& x, const Interval& t) {
  enclosure_.evaluate(nodes_, x, t);
  return size_of(enclosure_[nodes_.back()]);
}

// Whether the formula falls off like 1 / distance, or faster, on moving away from `t`. A negative
// `rounding` looks at earlier times. A singularity at a single position may still be integrable, so
// the formula must fall off at two positions.
bool PulseSearch::falls_as_a_pole(double t, double rounding) {
  constexpr double roundings_clear = 16;  // The nearest sample must be well clear of the rounding.
  const double distance = roundings_clear * rounding;
  // At 32 times the distance, a pole is 32 times lower, but an inverse square root, which is
  // integrable, is only 6 times lower. The threshold lies a little below a pole's fall.
  constexpr double farther = 32;
  constexpr double least_fall = 28;
  // These shares of the domain are arbitrary, and unlikely to be special points of a formula.
  constexpr std::array places{0.37, 0.61};
  return std::ranges::all_of(places, [&](double share) {
    const double x = std::lerp(x_.low, x_.high, share);
    const auto at = [&](double times) {
      return size_over({x, x}, {t + times * distance, t + times * distance});
    };
    const std::array sizes{at(1), at(farther), at(farther * farther)};
    return sizes[0] > least_fall * sizes[1] && sizes[1] > least_fall * sizes[2] && sizes[2] > 0;
  });
}

std::optional<double> PulseSearch::find_pole(double from, double to) {
  const auto unbounded = [&](double a, double b) { return std::isinf(size_over(x_, {a, b})); };
  // If the bounds are infinite even at one arbitrary time, they cannot locate a pole in time.
  constexpr double arbitrary_share = 0.37;
  const double inside = std::lerp(from, to, arbitrary_share);
  if (unbounded(inside, inside)) return {};
  // This floor ends the bisection before it reaches the subnormal numbers.
  constexpr double least_rounding = 1e-300;
  const double rounding = std::max(time_rounding(from, to), least_rounding);
  while (to - from > rounding) {
    const double middle = std::midpoint(from, to);
    if (unbounded(from, middle)) {
      to = middle;
    } else if (unbounded(middle, to)) {
      from = middle;
    } else {
      return {};  // Both halves are bounded, so the bounds of the whole were only loose.
    }
  }
  return falls_as_a_pole(to, -rounding) ? std::optional(to) : std::nullopt;
}

// Finds the time of the largest excess of one part of the formula, by branch and bound.
std::optional<double> PulseSearch::search(std::size_t part, double from, double to,
                                          bool may_halve) {
  const auto excess_over = [&](double a, double b) {
    enclosure_.evaluate(std::span(nodes_).first(part + 1), x_, {a, b});
    return excess(enclosure_[nodes_[part]], sampled_[part]);
  };
  // The size of the heap also limits the number of halvings. It is empirical, and trades the cost
  // of a search against the narrowest pulse that can be found.
  constexpr std::size_t most_pieces = 80;
  std::array<Piece, most_pieces> heap{};
  heap[0] = {excess(bounds_[part], sampled_[part]), from, to};
  auto end = heap.begin() + 1;
  std::optional<double> peak;
  double highest = 0;
  // The exact peak is not needed, so stop once no span can beat the best sample by this factor.
  constexpr double worthwhile_gain = 2;
  for (std::size_t turn = 1;
       turn < heap.size() && end != heap.begin() && heap[0].excess > worthwhile_gain * highest;
       ++turn) {
    std::pop_heap(heap.begin(), end--);
    const Piece piece = *end;
    const double middle = std::midpoint(piece.from, piece.to);
    if (middle <= piece.from || middle >= piece.to) continue;
    if (const double here = excess_over(middle, middle); here > highest) {
      highest = here;
      peak = middle;
    }
    for (const auto& [a, b] : {std::pair{piece.from, middle}, {middle, piece.to}}) {
      *end = {excess_over(a, b), a, b};
      if (end->excess > 0) std::push_heap(heap.begin(), ++end);
    }
  }
  const bool in_doubt = end != heap.begin() && heap[0].excess > size_of(sampled_[part]);
  if (!peak && in_doubt && may_halve) return std::midpoint(from, to);
  return peak;
}

}  // namespace thetastep::detail
