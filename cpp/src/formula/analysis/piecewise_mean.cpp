// Fits a function by adaptive piecewise Chebyshev interpolation, and integrates the fit.

#include "formula/analysis/piecewise_mean.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <numeric>

#include "support/doubles.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {
namespace {

// The first N Chebyshev polynomials. values[k][j] is polynomial k at extreme point j of the last
// polynomial, and powers[k][j] is the coefficient of z^j in polynomial k.
template <std::size_t N>
struct Chebyshev {
  Chebyshev() {
    for (std::size_t k = 0; k < N; ++k) {
      for (std::size_t j = 0; j < N; ++j) {
        values[k][j] =
            std::cos(std::numbers::pi * static_cast<double>(k * j % (2 * N - 2)) / (N - 1));
        if (k >= 2) powers[k][j] = (j > 0 ? 2 * powers[k - 1][j - 1] : 0) - powers[k - 2][j];
      }
      if (k < 2) powers[k][k] = 1;
    }
  }
  std::array<std::array<double, N>, N> values{}, powers{};
};

}  // namespace

void PiecewiseMean::open_reader() {
  if (!formula_ || reader_) return;
  reader_ = std::make_unique<Reader>(Reader{{*formula_, Formula::time}, {*formula_, {0, 0}}});
  reader_->breakpoints.add(*formula_);
}

PiecewiseMean::PiecewiseMean(Function function, std::span<double> scan)
    : function_(std::move(function)), scan_(scan) {}

void PiecewiseMean::reserve(std::size_t pieces) {
  pieces_.reserve(pieces);
  shell_.reserve(pieces);
  keeps_reader_ = true;
  open_reader();
}

// The mean is the divided difference of the antiderivative. Evaluating it by Horner's rule loses no
// digits, however close a and b are.
double PiecewiseMean::Piece::mean(double a, double b) const {
  double at_a = integral[terms - 1];
  double divided = at_a;
  if (terms == 1) return divided;
  const double p = (a - from) * stretch - 1;
  const double q = (b - from) * stretch - 1;
  for (std::size_t k = terms - 1; k-- > 0;) {
    at_a = at_a * p + integral[k];
    divided = divided * q + at_a;
  }
  return divided;
}

// Interpolates the function on a piece. If a sample is not finite, or the piece is too narrow, the
// piece gets the constant value at its middle.
PiecewiseMean::Fit PiecewiseMean::fit(Piece& piece) {
  // The samples stay this many roundings inside the piece, clear of a jump at either end.
  constexpr double inset_roundings = 16;
  // In a half-width of fewer roundings, the sample points are too inexact for a polynomial.
  constexpr double least_half_roundings = 256;
  // The error is judged by several last coefficients, since symmetry can make any one vanish.
  constexpr std::size_t tail_terms = 3;
  // A coefficient within this many roundings of the samples' size is noise, and is dropped.
  constexpr double noise_roundings = 4;
  static const Chebyshev<points> basis;
  const double half = (piece.to - piece.from) / 2;
  const double reach = std::max(std::abs(piece.from), std::abs(piece.to));
  const double inner = half - std::min(half / 2, inset_roundings * epsilon * reach);
  std::array<double, points> at{}, values{};
  for (std::size_t j = 0; j < points; ++j) at[j] = piece.from + half + inner * basis.values[1][j];
  reader_ ? reader_->sampler.sample(at, 0, values) : function_(at, values);

  const double middle = values[points / 2];
  piece.integral = {std::isfinite(middle) ? middle : not_a_number};
  piece.terms = 1;
  Fit found{0, 0, 0, 0};
  for (const double value : values) {
    if (!std::isfinite(value)) continue;
    ++found.finite;
    found.size = std::max(found.size, std::abs(value));
    found.spread = std::max(found.spread, std::abs(value - middle));
  }
  if (found.finite < points || half <= least_half_roundings * epsilon * reach) return found;

  for (std::size_t k = 0; k < points; ++k) {
    const auto halved = [](std::size_t i) { return i == 0 || i + 1 == points ? 0.5 : 1.0; };
    double factor = 0;
    for (std::size_t j = 0; j < points; ++j)
      factor += halved(j) * (values[j] - middle) * basis.values[k][j];
    factor *= halved(k) * 2 / (points - 1);
    if (k + tail_terms >= points) found.error = std::max(found.error, std::abs(factor));
    if (std::abs(factor) <= noise_roundings * epsilon * found.size) continue;
    piece.terms = k + 1;
    for (std::size_t j = 0; j <= k; ++j)
      piece.integral[j] += factor * basis.powers[k][j] / static_cast<double>(j + 1);
  }
  return found;
}

// Returns a point of the piece at which the function has a feature, such as a narrow peak, that the
// samples of the fit have missed.
std::optional<double> PiecewiseMean::hidden(const Piece& piece, double tolerance) {
  if (reader_) {
    const auto found =
        reader_->pulses.look(piece.from, piece.to, shell_width_ / 16, /*for_poles=*/false);
    return found ? std::optional(found->t) : std::nullopt;
  }
  std::optional<double> worst;
  auto i = static_cast<std::size_t>(std::ranges::upper_bound(scanned_at_, piece.from) -
                                    scanned_at_.begin());
  for (; i < scanned_at_.size() && scanned_at_[i] < piece.to; ++i) {
    const double miss = std::abs(scanned_[i] - piece.mean(scanned_at_[i], scanned_at_[i]));
    if (!(miss > tolerance)) continue;
    tolerance = miss;
    worst = scanned_at_[i];
  }
  return worst;
}

// Appends pieces that cover [from, to] to the shell, splitting until each fit is accurate.
// `last_error` is the relative error of the fit that was split to give this interval.
void PiecewiseMean::refine(double from, double to, int depth, double last_error) {
  // The target for the fit, which gives means to about 13 digits.
  constexpr double relative_tolerance = 4e-14;
  // Rounding the argument changes the value by the slope times that rounding. Allow this many.
  constexpr double argument_roundings = 64;
  // Errors below this share of the largest value seen are ignored, as in a tail that underflows.
  constexpr double negligible_share = 1e-30;
  // A small error that splitting hardly reduces is noise in the function. Both limits are
  // empirical.
  constexpr double most_noise = 1e-6;
  constexpr double stalled_ratio = 0.7;
  // Splitting at a jump or a singularity stops at this depth, or at a width of this many roundings.
  constexpr int most_depth = 64;
  constexpr double least_width_roundings = 512;
  // A scanned value shows a missed feature only if it is off by far more than the fit's own error.
  constexpr double feature_margin = 100;
  Piece piece{from, to};
  const Fit found = fit(piece);
  largest_ = std::max(largest_, found.size);
  const double reach = std::max(std::abs(from), std::abs(to));
  const double error = found.error / found.size;
  const double tolerance = relative_tolerance * found.size +
                           argument_roundings * epsilon * found.spread * reach / (to - from) +
                           negligible_share * largest_;
  const bool only_noise = error < most_noise && error > stalled_ratio * last_error;
  std::optional<double> cut = std::midpoint(from, to);
  if (found.finite == 0 || depth == most_depth ||
      to - from <= least_width_roundings * epsilon * reach || splits_left_ == 0) {
    cut.reset();
  } else if (found.finite == points && (found.error <= tolerance || only_noise)) {
    cut = hidden(piece, feature_margin * std::max(tolerance, found.error));
  }
  if (!cut || *cut <= from || *cut >= to) return shell_.push_back(piece);
  --splits_left_;
  refine(from, *cut, depth + 1, error);
  refine(*cut, to, depth + 1, error);
}

// Fits the function on [from, to], which adjoins the range covered so far, and adds the pieces to
// that range.
void PiecewiseMean::add_shell(double from, double to, double scale) {
  poll();
  open_reader();
  shell_.clear();
  shell_width_ = to - from;
  // A shell at least a quarter as wide as `scale` gets the full scan, and a narrower one gets
  // proportionally fewer samples, down to a floor. This trades calls against missed peaks.
  constexpr double full_scans_per_scale = 4;
  constexpr double least_scan_share = 0.125;
  const auto samples = static_cast<std::size_t>(
      static_cast<double>(scan_.size()) / 2 *
      std::clamp(full_scans_per_scale * shell_width_ / scale, least_scan_share, 1.0));
  scanned_at_ = scan_.first(samples);
  scanned_ = scan_.last(samples);
  for (std::size_t i = 0; i < samples; ++i)
    scanned_at_[i] =
        std::lerp(from, to, (static_cast<double>(i) + 0.5) / static_cast<double>(samples));
  if (samples > 0) function_(scanned_at_, scanned_);
  // These budgets bound the work for a function that is rough everywhere or has endless
  // breakpoints.
  constexpr std::size_t most_splits = 8192;
  splits_left_ = most_splits;
  constexpr std::size_t most_pieces = 1U << 20U;
  for (double start = from; start < to;) {
    const auto next = reader_ && shell_.size() < most_pieces ? reader_->breakpoints.next(start, to)
                                                             : std::nullopt;
    const double end = next ? next->at : to;
    refine(start, end, 0, infinity);
    start = end;
  }

  const bool upwards = from >= anchor_;
  const auto edge = [&](const Piece& piece, bool far) {
    const double at = far == upwards ? piece.to : piece.from;
    return piece.mean(at, at);
  };
  if (!upwards) std::ranges::reverse(shell_);
  const Piece* last = nullptr;
  if (!pieces_.empty()) last = upwards ? &pieces_.back() : &pieces_.front();
  const auto sound =
      std::ranges::find_if(shell_, [](const Piece& p) { return !std::isnan(p.integral[0]); });
  const double first_value = sound == shell_.end() ? 0 : edge(*sound, false);
  for (Piece& piece : shell_) {
    if (std::isnan(piece.integral[0]))
      piece.integral[0] = last != nullptr ? edge(*last, true) : first_value;
    piece.whole = piece.mean(piece.from, piece.to);
    if (last != nullptr) {
      const Piece& lower = upwards ? *last : piece;
      piece.before = last->before + (upwards ? 1 : -1) * lower.whole * (lower.to - lower.from);
    }
    last = &piece;
  }
  if (!upwards) std::ranges::reverse(shell_);
  pieces_.insert(upwards ? pieces_.end() : pieces_.begin(), shell_.begin(), shell_.end());
}

// Adds shells until the pieces cover [low, high]. Returns false for values so far away that they
// can only come from a diverging trial step or iteration.
bool PiecewiseMean::cover(double low, double high, double scale) {
  if (!std::isfinite(high - low)) return false;
  // The first shell is a small part of `scale`, so that the fit extends little beyond the values
  // in use, but is still far wider than the rounding of the anchor. Both limits are empirical.
  constexpr double first_shells_per_scale = 64;
  constexpr double least_relative_width = 1e-9;
  // One request may widen the range by this factor, which takes about 40 shells.
  constexpr double most_growth = 1e12;
  const double least = std::max(scale / first_shells_per_scale,
                                least_relative_width * std::abs(pieces_.empty() ? high : anchor_));
  if (pieces_.empty()) {
    anchor_ = high;
    largest_ = 0;
    add_shell(anchor_, anchor_ + least, scale);
  }
  if (std::max(high - anchor_, anchor_ - low) >
      most_growth * std::max(least, pieces_.back().to - pieces_.front().from))
    return false;
  while (high > pieces_.back().to) {
    const double end = pieces_.back().to;
    add_shell(end, end + std::max(least, end - anchor_), scale);
  }
  while (low < pieces_.front().from) {
    const double end = pieces_.front().from;
    add_shell(end - std::max(least, anchor_ - end), end, scale);
  }
  if (!keeps_reader_) reader_.reset();
  return true;
}

std::size_t PiecewiseMean::find(double u) {
  if (hint_ >= pieces_.size() || u < pieces_[hint_].from || u >= pieces_[hint_].to) {
    const auto later = std::ranges::upper_bound(pieces_, u, {}, &Piece::from);
    hint_ = static_cast<std::size_t>(later - pieces_.begin()) - 1;
  }
  return hint_;
}

double PiecewiseMean::over(double a, double b, double scale) {
  if (b < a) std::swap(a, b);
  const bool inside = !pieces_.empty() && a >= pieces_.front().from && b <= pieces_.back().to;
  if (!inside && !cover(a, b, scale)) return not_a_number;
  const std::size_t first = find(a);
  const Piece& p = pieces_[first];
  if (b <= p.to) return p.mean(a, b);
  const std::size_t last = find(b);
  const Piece& q = pieces_[last];
  double sum = p.mean(a, p.to) * (p.to - a) + q.mean(q.from, b) * (b - q.from);
  // A few pieces are summed directly, because a difference of running integrals would lose the
  // digits of a small mean. Over more pieces, speed matters more.
  constexpr std::size_t most_summed_directly = 4;
  if (last - first > most_summed_directly)
    return (sum + (q.before - pieces_[first + 1].before)) / (b - a);
  for (std::size_t i = first + 1; i < last; ++i)
    sum += pieces_[i].whole * (pieces_[i].to - pieces_[i].from);
  return sum / (b - a);
}

}  // namespace thetastep::detail
