#include "formula/analysis/polynomial_fitter.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <memory>
#include <numbers>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "formula/analysis/solution_forms.hpp"
#include "kernels/polynomial.hpp"
#include "support/doubles.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {
namespace {

// The number of Chebyshev points at which each piece is sampled.
constexpr std::size_t points = 13;
static_assert(points < Polynomial::terms);

// values[k][j] is Chebyshev polynomial k at extreme point j of the last polynomial, and
// powers[k][j] is the coefficient of z^j in polynomial k.
struct Chebyshev {
  Chebyshev() {
    for (std::size_t k = 0; k < points; ++k) {
      for (std::size_t j = 0; j < points; ++j) {
        values[k][j] = std::cos(std::numbers::pi * static_cast<double>(k * j % (2 * points - 2)) /
                                (points - 1));
        if (k >= 2) powers[k][j] = (j > 0 ? 2 * powers[k - 1][j - 1] : 0) - powers[k - 2][j];
      }
      if (k < 2) powers[k][k] = 1;
    }
  }
  std::array<std::array<double, points>, points> values{}, powers{};
};

// The number strictly between `from` and `to` that is a multiple of the largest power of 2.
double roundest_between(double from, double to) {
  if (from < 0 && to > 0) return 0;
  for (double unit = std::ldexp(1.0, std::ilogb(std::max(-from, to)));; unit /= 2) {
    const double found = (std::floor(from / unit) + 1) * unit;
    if (found < to) return found;
  }
}

// Expands a piece about its end at 0, where it has the given value, for the reason given at
// chord().
void move_origin_to_zero(Polynomial& piece, double value) {
  const double shift = -std::exchange(piece.origin, 0) * piece.stretch;
  for (std::size_t k = 0; k + 1 < points; ++k) {
    for (std::size_t j = points - 1; j > k; --j) piece.c[j - 1] += shift * piece.c[j];
  }
  piece.c[0] = value;
}

}  // namespace

void PolynomialFitter::open() {
  if (!formula_ || reader_) return;
  reader_ = std::make_unique<Reader>(Reader{{*formula_, Formula::time}, {*formula_, {0, 0}}});
  reader_->breakpoints.add(*formula_);
}

void PolynomialFitter::sample(std::span<const double> u, std::span<double> out) {
  reader_ ? reader_->sampler.sample(u, 0, out) : function_(u, out);
}

PolynomialFitter::Fit PolynomialFitter::interpolate(double from, double to) {
  // To keep a jump at either end, the samples stay this many roundings inside the piece.
  constexpr double inset_roundings = 16;
  // The error is judged by several last coefficients, since symmetry can make any one vanish.
  constexpr std::size_t tail_terms = 3;
  // A coefficient within this many roundings of the samples' size is noise, and is dropped.
  constexpr double noise_roundings = 2;
  constexpr double relative_tolerance = 4e-14;
  // Rounding the argument changes the value by the slope times that rounding. Allow this many.
  constexpr double argument_roundings = 64;
  // Errors below this share of the largest value seen are ignored, as in a tail that underflows.
  constexpr double negligible_share = 1e-30;
  static const Chebyshev basis;
  const double half = (to - from) / 2;
  const double rounding = epsilon * std::max(std::abs(from), std::abs(to));
  const double inset = jumps_ == Jumps::kept ? std::min(half / 2, inset_roundings * rounding) : 0;
  std::array<double, points> at{}, values{};
  for (std::size_t j = 0; j < points; ++j)
    at[j] = from + half + (half - inset) * basis.values[1][j];
  at.front() = to - inset;
  at.back() = from + inset;
  sample(at, values);

  const double middle = values[points / 2];
  Fit fit{{from, to, from + half, 1 / half, {middle}, true}, {values.back(), values.front()}};
  double spread = 0;
  for (const double value : values) {
    if (!std::isfinite(value)) continue;
    ++fit.finite;
    fit.size = std::max(fit.size, std::abs(value));
    spread = std::max(spread, std::abs(value - middle));
  }
  largest_ = std::max(largest_, fit.size);
  fit.tolerance = relative_tolerance * fit.size + negligible_share * largest_ +
                  argument_roundings * spread * rounding / (to - from);
  // In a half-width of fewer roundings, the sample points are too inexact for a polynomial.
  constexpr double least_half_roundings = 256;
  if (fit.finite < points || half <= least_half_roundings * rounding) {
    fit.error = infinity;
    return fit;
  }
  for (std::size_t k = 0; k < points; ++k) {
    const auto halved = [](std::size_t i) { return i == 0 || i + 1 == points ? 0.5 : 1.0; };
    double factor = 0;
    for (std::size_t j = 0; j < points; ++j)
      factor += halved(j) * (values[j] - middle) * basis.values[k][j];
    factor *= halved(k) * 2 / (points - 1);
    if (k + tail_terms >= points) fit.error = std::max(fit.error, std::abs(factor));
    if (std::abs(factor) <= noise_roundings * epsilon * (k < 2 ? 0 : fit.size)) continue;
    fit.piece.linear = k < 2;
    for (std::size_t j = 0; j <= k; ++j) fit.piece.c[j] += factor * basis.powers[k][j];
  }
  if (jumps_ == Jumps::kept) return fit;
  if (fit.piece.linear) fit.piece = chord(from, to, fit.ends);
  if (!fit.piece.linear && (from == 0 || to == 0))
    move_origin_to_zero(fit.piece, fit.ends[from == 0 ? 0 : 1]);
  return fit;
}

// Returns a scanned point at which the function has a feature, such as a narrow peak, that the
// samples of the fit have missed.
std::optional<double> PolynomialFitter::hidden(const Polynomial& piece, double tolerance) const {
  std::optional<double> worst;
  auto i = static_cast<std::size_t>(std::ranges::upper_bound(scanned_at_, piece.from) -
                                    scanned_at_.begin());
  for (; i < scanned_at_.size() && scanned_at_[i] < piece.to; ++i) {
    const double at = scanned_at_[i];
    const double miss = std::abs(scanned_[i] - reading_of<Polynomial::value>(piece, at, at));
    if (!(miss > tolerance)) continue;
    tolerance = miss;
    worst = at;
  }
  return worst;
}

bool PolynomialFitter::can_split(const Polynomial& piece) const {
  // A jump or a kink is located to some hundreds of roundings, or near 0 to a negligible share of
  // the interval.
  constexpr double least_roundings = 512;
  constexpr double least_share = 1e-19;
  const double reach = std::max(std::abs(piece.from), std::abs(piece.to));
  const double near_zero = has_ramps() ? (piece.from == 0 || piece.to == 0 ? least_ramp_width : 0)
                                       : least_share * width_;
  return splits_left_ > 0 && piece.to - piece.from > least_roundings * epsilon * reach + near_zero;
}

// Of the two doubles between which the function jumps, whether `u` is the one that the caller
// wrote.
bool PolynomialFitter::is_threshold(double u, double other) const {
  const auto is_given = [&](double value) {
    const auto is_it = [&](const Node& node) {
      return node.op == Op::constant && node.value == value;
    };
    return value == start_ || (formula_ && std::ranges::any_of(formula_->graph->nodes(), is_it));
  };
  const auto digits = [](double value) {
    std::array<char, 32> text{};
    return std::to_chars(text.data(), text.data() + text.size(), value,
                         std::chars_format::scientific)
               .ptr -
           text.data();
  };
  return is_given(u) != is_given(other) ? is_given(u) : digits(u) < digits(other);
}

// If a piece is as narrow as a ramp and holds a jump, appends it as a ramp and returns true. The
// threshold keeps its own value, so that water which starts at its melting point is wholly liquid
// or wholly solid, as the law says.
bool PolynomialFitter::add_ramp(const Fit& fit, std::vector<Polynomial>& pieces) {
  const double from = fit.piece.from;
  const double to = fit.piece.to;
  if (!has_ramps() || fit.finite < points || to - from > relative_ramp_width * std::max(-from, to))
    return false;
  std::array at{from, to};
  std::array values = fit.ends;
  const double least_jump = std::abs(values[1] - values[0]) / 2;
  while (std::nextafter(at[0], to) < at[1]) {
    const double middle = std::midpoint(at[0], at[1]);
    double value = 0;
    sample({&middle, 1}, {&value, 1});
    const std::size_t side = std::abs(value - values[0]) < std::abs(value - values[1]) ? 0 : 1;
    at[side] = middle;
    values[side] = value;
    if (!(std::abs(values[1] - values[0]) > least_jump)) return false;
  }
  const std::size_t own = at[1] == to || (at[0] != from && is_threshold(at[1], at[0])) ? 1 : 0;
  if (at[own] > from) pieces.push_back(chord(from, at[own], {fit.ends[0], values[own]}));
  if (at[own] < to) pieces.push_back(chord(at[own], to, {values[own], fit.ends[1]}));
  return true;
}

// Appends the piece of a fit, or if that is not accurate, the pieces that it splits into. Errors
// here are relative to the size of the function. `last_error` is that of the fit which was split to
// give this one. Returns the largest error that has been put down to noise in the function.
double PolynomialFitter::refine(const Fit& fit, double last_error,
                                std::vector<Polynomial>& pieces) {
  // A small error that splitting hardly reduces is noise. Both limits are empirical.
  constexpr double most_noise = 1e-6;
  constexpr double stalled_ratio = 0.7;
  // A scanned value shows a missed feature only if it is off by far more than the fit's own error.
  constexpr double feature_margin = 100;
  const double from = fit.piece.from;
  const double to = fit.piece.to;
  const double error = fit.error / fit.size;
  const bool accurate = fit.error <= fit.tolerance;
  const bool noisy = !accurate && error < most_noise && error > stalled_ratio * last_error;
  if (!accurate && !noisy && add_ramp(fit, pieces)) return 0;
  std::optional<double> cut;
  if (fit.finite > 0 && can_split(fit.piece)) {
    cut = accurate || noisy ? hidden(fit.piece, feature_margin * std::max(fit.tolerance, fit.error))
                            : roundest_between(from, to);
  }
  if (!cut || *cut <= from || *cut >= to) {
    pieces.push_back(accurate || noisy ? fit.piece : chord(from, to, fit.ends));
    return noisy ? error : 0;
  }
  --splits_left_;
  std::array halves{interpolate(from, *cut), interpolate(*cut, to)};
  if (halves[0].error > halves[1].error) std::swap(halves[0], halves[1]);
  const double noise = refine(halves[0], error, pieces);
  // Towards a singular point a formula can lose all its digits by cancellation, as Mualem's
  // conductivity does near saturation, and end as a staircase. Once it has lost half of them, the
  // short way that remains to that point is bridged by a straight line.
  constexpr double half_the_digits = 1e-8;
  constexpr double short_share = 1e-4;
  const Fit& worse = halves[1];
  if (noise < half_the_digits || worse.error <= most_noise * worse.size ||
      to - from > short_share * width_ || worse.finite < points)
    return std::max(noise, refine(worse, error, pieces));
  pieces.push_back(chord(worse.piece.from, worse.piece.to, worse.ends));
  return noise;
}

// The span that a breakpoint takes up. For a jump that becomes a ramp, it is made of the pieces
// that bisection would arrive at.
Span PolynomialFitter::room_at(const Breakpoint& point) {
  constexpr double least_jump_share = 1e-3;  // Of the change across those pieces.
  const double unit = std::ldexp(
      1.0, std::ilogb(std::max(relative_ramp_width * std::abs(point.at), least_ramp_width)));
  const std::array at{(std::ceil(point.before / unit) - 1) * unit, point.before, point.after,
                      (std::floor(point.after / unit) + 1) * unit};
  std::array<double, 4> values{};
  if (has_ramps()) sample(at, values);
  const bool jumps =
      std::abs(values[2] - values[1]) >
      least_jump_share * (std::abs(values[1] - values[0]) + std::abs(values[3] - values[2]));
  return jumps ? Span{at[0], at[3]} : Span{point.at, point.at};
}

// The interval is first cut at each narrow peak of a formula, so that the samples meet it.
void PolynomialFitter::fit_between_breakpoints(double from, double to,
                                               std::vector<Polynomial>& pieces) {
  constexpr double most_blind_cuts = 16;  // Loose bounds may cut the whole interval this often.
  const auto peak =
      scan_.empty() && splits_left_ > 0
          ? reader_->pulses.look(from, to, width_ / most_blind_cuts, /*for_poles=*/false)
          : std::nullopt;
  if (!peak || peak->t <= from || peak->t >= to) {
    refine(interpolate(from, to), infinity, pieces);
    return;
  }
  --splits_left_;
  fit_between_breakpoints(from, peak->t, pieces);
  fit_between_breakpoints(peak->t, to, pieces);
}

void PolynomialFitter::fit(double from, double to, double scale, std::vector<Polynomial>& pieces) {
  poll();
  width_ = to - from;
  // An interval at least a quarter as wide as `scale` gets the full scan, and a narrower one gets
  // proportionally fewer samples, down to a floor. This trades calls against missed peaks.
  constexpr double full_scans_per_scale = 4;
  constexpr double least_scan_share = 0.125;
  const auto samples = static_cast<std::size_t>(
      static_cast<double>(scan_.size()) / 2 *
      std::clamp(full_scans_per_scale * width_ / scale, least_scan_share, 1.0));
  scanned_at_ = scan_.first(samples);
  scanned_ = scan_.last(samples);
  for (std::size_t i = 0; i < samples; ++i)
    scanned_at_[i] =
        std::lerp(from, to, (static_cast<double>(i) + 0.5) / static_cast<double>(samples));
  if (samples > 0) sample(scanned_at_, scanned_);
  // These budgets bound the work for a function that is rough everywhere or has endless
  // breakpoints.
  constexpr std::size_t most_splits = 8192;
  constexpr std::size_t most_pieces = 1U << 20U;
  splits_left_ = most_splits;
  const std::size_t first = pieces.size();
  for (double start = from; start < to;) {
    const double limit = has_ramps() && start < 0 ? std::min(to, 0.0) : to;
    const auto next = reader_ && pieces.size() < most_pieces
                          ? reader_->breakpoints.next(start, limit)
                          : std::nullopt;
    const Span gap = next ? room_at(*next) : Span{limit, limit};
    if (gap.from > start) fit_between_breakpoints(start, gap.from, pieces);
    const Span ramp = overlap(gap, {start, limit});
    if (ramp.to > ramp.from) refine(interpolate(ramp.from, ramp.to), infinity, pieces);
    start = ramp.to;
  }
  std::ranges::sort(std::span(pieces).subspan(first), {}, &Polynomial::from);
}

std::optional<Polynomial> PolynomialFitter::fit_whole(double from, double to) {
  if (from < 0 && to > 0 && jumps_ == Jumps::ramped) return {};
  const Fit fit = interpolate(from, to);
  return fit.error <= fit.tolerance ? std::optional(fit.piece) : std::nullopt;
}

}  // namespace thetastep::detail
