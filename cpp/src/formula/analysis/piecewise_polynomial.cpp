#include "formula/analysis/piecewise_polynomial.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>

#include "formula/analysis/solution_forms.hpp"
#include "kernels/polynomial.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

double value_of(const Polynomial& piece, double u) {
  return reading_of<Polynomial::value>(piece, u, u);
}
double mean_of(const Polynomial& piece, double a, double b) {
  return reading_of<Polynomial::mean>(piece, a, b);
}

bool has_no_value(const Polynomial& piece) { return !std::isfinite(piece.c[0] + piece.c[1]); }

// Joins the straight pieces that lie on one line, such as those that have closed in on a jump.
void join_lines(std::vector<Polynomial>& pieces) {
  constexpr double rounding = 4 * epsilon;
  std::size_t kept = 0;
  for (const Polynomial& next : std::span(pieces).subspan(1)) {
    Polynomial& last = pieces[kept];
    const std::array ends{value_of(last, last.from), value_of(next, next.to)};
    const Polynomial both = chord(last.from, next.to, ends);
    const double joint = value_of(both, next.from);
    const double apart = std::max(std::abs(joint - value_of(last, last.to)),
                                  std::abs(joint - value_of(next, next.from)));
    const bool straight = last.linear && next.linear && next.from != 0 &&
                          apart <= rounding * (std::abs(both.c[0]) + std::abs(joint));
    (straight ? last : pieces[++kept]) = straight ? both : next;
  }
  pieces.resize(kept + 1);
}

}  // namespace

void PiecewisePolynomial::reserve(std::size_t pieces) {
  pieces_.reserve(pieces);
  shell_.reserve(pieces);
  integrals_.reserve(pieces);
  starts_.reserve(pieces);
  stays_open_ = true;
  fitter_.open();
}

// Gives each piece of the shell that has no value the value at the edge of the piece before it,
// counted from the anchor.
void PiecewisePolynomial::fill_gaps(bool upwards) {
  const auto edge = [&](const Polynomial& piece, bool far) {
    return value_of(piece, far == upwards ? piece.to : piece.from);
  };
  if (!upwards) std::ranges::reverse(shell_);
  const auto sound = std::ranges::find_if_not(shell_, has_no_value);
  double last = sound == shell_.end() ? 0 : edge(*sound, /*far=*/false);
  if (!pieces_.empty()) last = edge(upwards ? pieces_.back() : pieces_.front(), /*far=*/true);
  for (Polynomial& piece : shell_) {
    if (has_no_value(piece)) piece = chord(piece.from, piece.to, {last, last});
    last = edge(piece, /*far=*/true);
  }
  if (!upwards) std::ranges::reverse(shell_);
}

// Fits the function on [from, to], which adjoins the range covered so far.
void PiecewisePolynomial::add_shell(double from, double to, double scale) {
  shell_.clear();
  fitter_.fit(from, to, scale, shell_);
  const bool upwards = from >= anchor_;
  fill_gaps(upwards);
  pieces_.insert(upwards ? pieces_.end() : pieces_.begin(), shell_.begin(), shell_.end());
  join_lines(pieces_);
  // A smooth function stays in one piece for as long as it can, since that is the quickest to read.
  // A piece that reached far beyond the values in use would cost them digits.
  constexpr double widest_in_scales = 4;
  if (pieces_.size() != 2 || pieces_[1].to - pieces_[0].from > widest_in_scales * scale) return;
  if (const auto whole = fitter_.fit_whole(pieces_[0].from, pieces_[1].to))
    pieces_.assign(1, *whole);
}

// Sums the integrals outwards from the anchor, so that those near it keep their digits.
void PiecewisePolynomial::integrate() {
  integrals_.clear();
  starts_.clear();
  for (const Polynomial& piece : pieces_) {
    integrals_.push_back({mean_of(piece, piece.from, piece.to) * (piece.to - piece.from), 0});
    starts_.push_back(piece.from);
  }
  const std::size_t origin = find(anchor_);
  for (std::size_t i = origin + 1; i < pieces_.size(); ++i)
    integrals_[i].before = integrals_[i - 1].before + integrals_[i - 1].own;
  for (std::size_t i = origin; i-- > 0;)
    integrals_[i].before = integrals_[i + 1].before - integrals_[i].own;
}

// Adds shells until the pieces cover [low, high]. Returns false for values so far away that they
// can only come from a diverging trial step or iteration.
bool PiecewisePolynomial::cover(double low, double high, double scale) {
  if (covers(low) && covers(high)) return true;
  if (!std::isfinite(high - low)) return false;
  // The first shell is a small part of `scale`, so that the fit extends little beyond the values
  // in use, but is still far wider than the rounding of the anchor. The limits are empirical.
  constexpr double first_shells_per_scale = 32;
  constexpr double least_relative_width = 1e-6;
  const double least_width = fitter_.has_ramps() ? 2 * least_ramp_width : 1e-280;
  // One request may widen the range by this factor, which takes about 40 shells.
  constexpr double most_growth = 1e12;
  const double least = std::ldexp(
      1.0, std::ilogb(std::max({scale / first_shells_per_scale, least_width,
                                least_relative_width * std::abs(empty() ? high : anchor_)})));
  if (empty()) {
    anchor_ = std::floor(high / least) * least;
    fitter_.note_start(high);
  }
  const double covered = empty() ? 0 : pieces_.back().to - pieces_.front().from;
  if (std::max(high - anchor_, anchor_ - low) > most_growth * std::max(least, covered))
    return false;
  fitter_.open();
  try {
    if (empty()) add_shell(anchor_, anchor_ + least, scale);
    while (high >= pieces_.back().to) {
      const double end = pieces_.back().to;
      add_shell(end, end + std::max(least, end - anchor_), scale);
    }
    while (low < pieces_.front().from) {
      const double end = pieces_.front().from;
      add_shell(end - std::max(least, anchor_ - end), end, scale);
    }
  } catch (...) {
    clear();  // The caller's function has thrown, and the integrals no longer match the pieces.
    throw;
  }
  if (!stays_open_) fitter_.close();
  integrate();
  return true;
}

// The mean from `a`, which lies in the piece `first`, up to `b` in a later piece.
double PiecewisePolynomial::mean_across(std::size_t first, double a, double b) const {
  const std::size_t last = b < pieces_[first + 1].to ? first + 1 : find(b);
  const Polynomial& p = pieces_[first];
  const Polynomial& q = pieces_[last];
  double sum = mean_of(p, a, p.to) * (p.to - a) + mean_of(q, q.from, b) * (b - q.from);
  // A difference of running integrals is quick, but would lose the digits of a small mean.
  constexpr double most_cancellation = 64;
  const double between = integrals_[last].before - integrals_[first + 1].before;
  if (std::abs(integrals_[last].before) <= most_cancellation * std::abs(between))
    return (sum + between) / (b - a);
  for (std::size_t i = first + 1; i < last; ++i) sum += integrals_[i].own;
  return sum / (b - a);
}

double PiecewisePolynomial::read(Polynomial::Reading what, double a, double b, double scale) {
  if (what != Polynomial::mean) b = a;
  const auto [low, high] = std::minmax(a, b);
  if (std::isnan(a + b) || !cover(low, high, scale)) return not_a_number;
  const std::size_t first = find(low);
  const Polynomial& piece = pieces_[first];
  if (what == Polynomial::value) return value_of(piece, a);
  if (what == Polynomial::slope) return reading_of<Polynomial::slope>(piece, a, a);
  return high < piece.to ? mean_of(piece, a, b) : mean_across(first, low, high);
}

bool PiecewisePolynomial::agrees_with(double u, double value, double scale) {
  // A piece has about 13 correct digits, so a mismatch this large is a real change.
  constexpr double mismatch = 1e-10;
  // Pieces that were made for a far larger solution have too few digits for this one.
  constexpr double widest_in_scales = 1e3;
  const Polynomial& first = pieces_[find(anchor_)];
  if (first.to - first.from > widest_in_scales * scale && !first.linear) return false;
  const double found = read(Polynomial::value, u, u, scale);
  if (std::isnan(found - value)) return true;
  const Polynomial& piece = pieces_[find(u)];
  // A straight piece may bridge a jump or a singularity, and then agrees only at its ends.
  constexpr double widest_bridge = 1e-4;
  const bool bridges =
      piece.linear &&
      piece.to - piece.from < widest_bridge * scale + relative_ramp_width * std::abs(u);
  constexpr double argument_rounding = 1024 * epsilon;
  return std::abs(found - value) <= argument_rounding * std::abs(u * piece.c[1] * piece.stretch) +
                                        mismatch * std::abs(piece.c[0]) +
                                        (bridges ? 2 : mismatch) * std::abs(piece.c[1]);
}

}  // namespace thetastep::detail
