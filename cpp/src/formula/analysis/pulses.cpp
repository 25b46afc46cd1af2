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

// How far `found` reaches beyond what the samples lead one to expect. Between three samples, a
// parabola leaves their range by at most an eighth of it.
double excess(const Interval& found, const Interval& sampled) {
  if (found.empty() || sampled.empty() || !std::isfinite(size_of(sampled))) return 0;
  const double expected = (sampled.high - sampled.low) / 2 + 1e-9 * size_of(sampled);
  return std::max({found.high - sampled.high, sampled.low - found.low, expected}) - expected;
}

struct Piece {
  double excess, from, to;
  // The most promising first, and of equals the shortest, which gets to the bottom of one pulse.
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
  // From the result downwards, since a part's pulse may be what makes a whole's.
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

// At 32 times the distance a pole is that much lower, and an inverse root only 6 times. One at a
// single position may have an integral all the same.
bool PulseSearch::falls_as_a_pole(double t, double rounding) {
  constexpr double roundings_clear = 16;  // The nearest sample must be well clear of the rounding.
  const double distance = roundings_clear * rounding;
  return std::ranges::all_of(std::array{0.37, 0.61}, [&](double share) {
    const double x = std::lerp(x_.low, x_.high, share);
    const auto at = [&](double times) {
      return size_over({x, x}, {t + times * distance, t + times * distance});
    };
    const std::array sizes{at(1), at(32), at(32 * 32)};
    return sizes[0] > 28 * sizes[1] && sizes[1] > 28 * sizes[2] && sizes[2] > 0;
  });
}

std::optional<double> PulseSearch::find_pole(double from, double to) {
  const auto unbounded = [&](double a, double b) { return std::isinf(size_over(x_, {a, b})); };
  const double inside = std::lerp(from, to, 0.37);
  if (unbounded(inside, inside)) return {};
  const double rounding = std::max(time_rounding(from, to), 1e-300);
  while (to - from > rounding) {
    const double middle = std::midpoint(from, to);
    if (unbounded(from, middle)) {
      to = middle;
    } else if (unbounded(middle, to)) {
      from = middle;
    } else {
      return {};  // the bounds were loose
    }
  }
  return falls_as_a_pole(to, -rounding) ? std::optional(to) : std::nullopt;
}

// Branch and bound for the largest excess.
std::optional<double> PulseSearch::search(std::size_t part, double from, double to,
                                          bool may_halve) {
  const auto excess_over = [&](double a, double b) {
    enclosure_.evaluate(std::span(nodes_).first(part + 1), x_, {a, b});
    return excess(enclosure_[nodes_[part]], sampled_[part]);
  };
  std::array<Piece, 80> heap{};
  heap[0] = {excess(bounds_[part], sampled_[part]), from, to};
  auto end = heap.begin() + 1;
  std::optional<double> peak;
  double highest = 0;
  for (std::size_t turn = 1;
       turn < heap.size() && end != heap.begin() && heap[0].excess > 2 * highest; ++turn) {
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
