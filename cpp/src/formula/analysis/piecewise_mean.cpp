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

// Chebyshev's polynomials: their values at the extreme points of the last, and their factors.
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

// The divided difference of the integral, which loses no digits however near a and b are.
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

PiecewiseMean::Fit PiecewiseMean::fit(Piece& piece) {
  static const Chebyshev<points> basis;
  const double half = (piece.to - piece.from) / 2;
  const double reach = std::max(std::abs(piece.from), std::abs(piece.to));
  const double inner =
      half - std::min(half / 2, 16 * epsilon * reach);  // clear of a jump at an end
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
  if (found.finite < points || half <= 256 * epsilon * reach) return found;

  for (std::size_t k = 0; k < points; ++k) {
    const auto halved = [](std::size_t i) { return i == 0 || i + 1 == points ? 0.5 : 1.0; };
    double factor = 0;
    for (std::size_t j = 0; j < points; ++j)
      factor += halved(j) * (values[j] - middle) * basis.values[k][j];
    factor *= halved(k) * 2 / (points - 1);
    if (k + 3 >= points) found.error = std::max(found.error, std::abs(factor));
    if (std::abs(factor) <= 4 * epsilon * found.size) continue;
    piece.terms = k + 1;
    for (std::size_t j = 0; j <= k; ++j)
      piece.integral[j] += factor * basis.powers[k][j] / static_cast<double>(j + 1);
  }
  return found;
}

// A place at which the function does something that the fit has not seen.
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

void PiecewiseMean::refine(double from, double to, int depth, double last_error) {
  Piece piece{from, to};
  const Fit found = fit(piece);
  largest_ = std::max(largest_, found.size);
  const double reach = std::max(std::abs(from), std::abs(to));
  const double error = found.error / found.size;
  // The second term is what rounding the argument does; the third spares a tail that underflows.
  const double tolerance =
      4e-14 * found.size + 64 * epsilon * found.spread * reach / (to - from) + 1e-30 * largest_;
  const bool only_noise = error < 1e-6 && error > 0.7 * last_error;
  std::optional<double> cut = std::midpoint(from, to);
  if (found.finite == 0 || depth == 64 || to - from <= 512 * epsilon * reach || splits_left_ == 0) {
    cut.reset();
  } else if (found.finite == points && (found.error <= tolerance || only_noise)) {
    cut = hidden(piece, 100 * std::max(tolerance, found.error));
  }
  if (!cut || *cut <= from || *cut >= to) return shell_.push_back(piece);
  --splits_left_;
  refine(from, *cut, depth + 1, error);
  refine(*cut, to, depth + 1, error);
}

void PiecewiseMean::add_shell(double from, double to, double scale) {
  poll();
  open_reader();
  shell_.clear();
  shell_width_ = to - from;
  const auto samples = static_cast<std::size_t>(static_cast<double>(scan_.size()) / 2 *
                                                std::clamp(4 * shell_width_ / scale, 0.125, 1.0));
  scanned_at_ = scan_.first(samples);
  scanned_ = scan_.last(samples);
  for (std::size_t i = 0; i < samples; ++i)
    scanned_at_[i] =
        std::lerp(from, to, (static_cast<double>(i) + 0.5) / static_cast<double>(samples));
  if (samples > 0) function_(scanned_at_, scanned_);
  splits_left_ = 8192;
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

// Returns false for values so far off that they can only be a trial gone wrong.
bool PiecewiseMean::cover(double low, double high, double scale) {
  if (!std::isfinite(high - low)) return false;
  const double least = std::max(scale / 64, 1e-9 * std::abs(pieces_.empty() ? high : anchor_));
  if (pieces_.empty()) {
    anchor_ = high;
    largest_ = 0;
    add_shell(anchor_, anchor_ + least, scale);
  }
  if (std::max(high - anchor_, anchor_ - low) >
      1e12 * std::max(least, pieces_.back().to - pieces_.front().from))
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
  if (last - first > 4) return (sum + (q.before - pieces_[first + 1].before)) / (b - a);
  for (std::size_t i = first + 1; i < last; ++i)  // a small value keeps its digits so
    sum += pieces_[i].whole * (pieces_[i].to - pieces_[i].from);
  return sum / (b - a);
}

}  // namespace thetastep::detail
