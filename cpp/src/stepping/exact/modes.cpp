#include "stepping/exact/modes.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "support/doubles.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {
namespace {

// An addition to a pivot that prevents division by 0.
double nudge(const Row& row) {
  // This fraction of the diagonal is so small that rounding removes it from any ordinary pivot.
  constexpr double tiny = 1e-40;
  return tiny * (row.lower + row.upper - row.sum);
}

// A trial rate that is off by this fraction is about equally far from all the rates of a cluster
// that rounding cannot tell apart, so it favours none of their modes.
constexpr double cluster_offset = 1e-13;

}  // namespace

Modes::Modes(std::vector<Row> rows, double wait)
    : rows_(std::move(rows)), weights_(rows_.size(), 1) {
  double growth = std::max(rows_[0].sum, 0.0);
  for (std::size_t i = 1; i < rows_.size(); ++i) {
    if (!(rows_[i - 1].upper > 0 && rows_[i].lower > 0)) return;
    weights_[i] = weights_[i - 1] * (rows_[i - 1].upper / rows_[i].lower);
    growth = std::max(growth, rows_[i].sum);
  }
  const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
  for (double& weight : weights_) weight /= total;
  imbalance_ = 1 / std::sqrt(std::ranges::min(weights_));
  // A mode with this rate decays to rounding in the time `wait`.
  const double gone = std::log(imbalance_ / epsilon) / wait;
  // The shift makes every rate positive, even a rate of 0. Its margin is these empirical shares of
  // `gone` and of the growth. They are small because the rounding of the shift makes the modes
  // drift.
  constexpr double share_of_gone = 1e-9;
  constexpr double share_of_growth = 1e-6;
  const double slowest = std::max(share_of_gone * gone, share_of_growth * growth);
  shift_ = growth + 2 * slowest;
  // Fast rates are at least this multiple of the shift, so that each term of the series in
  // solve_fast() gains four bits.
  constexpr double least_separation = 16;
  fastest_ = std::max(gone + shift_, least_separation * shift_);
  // Within these bounds, products of rates and weights neither overflow nor underflow.
  constexpr double huge = 1e100;
  constexpr double tiny = 1e-100;
  exist_ = imbalance_ < huge && slowest > tiny && fastest_ < huge && rows_[0].lower >= 0 &&
           rows_.back().upper >= 0;
  if (!exist_) return;
  for (Row& row : rows_) row.sum -= shift_;
  eliminate(0);
  per_pivot_.resize(rows_.size());
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    const Row& row = rows_[i];
    per_pivot_[i] = 1 / (row.lower * (i > 0 ? from_left_[i - 1].share : 1) - row.sum + row.upper);
  }
  limit_.rate = fastest_;
  try_rates({&limit_, 1});
  count_ = limit_.below;
}

// Fills in each probe from an elimination at its rate. By Sylvester's law of inertia, the number of
// rates below the probe equals the number of negative pivots.
void Modes::try_rates(std::span<Probe> probes) const {
  for (std::size_t first = 0; first < probes.size(); first += lanes) {
    const std::size_t size = std::min(lanes, probes.size() - first);
    std::array<double, lanes> rates{};
    std::array<double, lanes> shares{};
    std::array<double, lanes> signs{};
    for (std::size_t k = 0; k < size; ++k) rates[k] = probes[first + k].rate;
    shares.fill(1);
    std::array<double, lanes> products = shares;
    const std::size_t even = (size + 1) / 2 * 2;
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      const Row row = rows_[i];
      const double per_pivot = per_pivot_[i];
      for (std::size_t k = 0; k < even; ++k) {
        const double excess = row.lower * shares[k] - (row.sum + rates[k]);
        const double pivot = (excess + row.upper) + nudge(row);
        shares[k] = excess / pivot;
        signs[k] += std::copysign(1.0, pivot);
        products[k] *= pivot * per_pivot;
      }
    }
    for (std::size_t k = 0; k < size; ++k) {
      probes[first + k].below =
          static_cast<std::size_t>((static_cast<double>(rows_.size()) - signs[k]) / 2);
      probes[first + k].determinant = std::abs(products[k]);
    }
    poll();
  }
}

// Returns the next rate to try for mode k. Rates grow roughly as the square of their index, which
// guides the search until the bounds hold a single rate. From then on the search uses false
// position on the determinant, unless `halves` asks for bisection.
double Modes::Bounds::guess(std::size_t k, bool halves) const {
  const double share = low.determinant / (low.determinant + high.determinant);
  const bool alone = high.below == low.below + 1;
  double rate = low.rate + share * (high.rate - low.rate);
  if (halves || !alone || !std::isnormal(low.determinant) || !std::isnormal(high.determinant)) {
    const double place =
        (static_cast<double>(k - low.below) + 0.5) / static_cast<double>(high.below - low.below);
    const double root = std::lerp(std::sqrt(low.rate), std::sqrt(high.rate), place);
    rate = root * root;
  }
  return std::min(std::max(rate, low.rate * (1 + epsilon)), high.rate * (1 - epsilon));
}

// Moves one bound to the probe. If the same bound moves twice in a row, the determinant at the
// other is scaled down, which is the Anderson-Bjorck modification of false position.
void Modes::Bounds::narrow(std::size_t k, const Probe& probe) {
  if (probe.rate <= low.rate || probe.rate >= high.rate) return;
  const int side = probe.below > k ? 1 : -1;
  Probe& moved = side > 0 ? high : low;
  if (std::exchange(last_side, high.below == low.below + 1 ? side : 0) == side) {
    const double gain = 1 - probe.determinant / moved.determinant;
    (side > 0 ? low : high).determinant *= gain > 0 ? gain : 0.5;
  }
  moved = probe;
}

void Modes::find_rates() {
  std::vector<Bounds> bounds(count_, {{0, 0, 1}, limit_});
  std::vector<std::size_t> open(count_);
  std::iota(open.begin(), open.end(), 0);
  std::vector<Probe> probes;
  // False position has normally converged within this many turns. After that, every second turn
  // bisects, which guarantees progress.
  constexpr int usual_turns = 24;
  // A bracket of this relative width has no room left for a guess strictly inside it.
  constexpr double closed = 3 * epsilon;
  for (int turn = 0; !open.empty(); ++turn) {
    probes.clear();
    for (const std::size_t k : open)
      probes.push_back({bounds[k].guess(k, turn > usual_turns && turn % 2 == 0)});
    try_rates(probes);
    for (std::size_t j = 0; j < open.size(); ++j) {
      // A probe also narrows the bounds of the other rates that lie in the same bracket.
      const Bounds& own = bounds[open[j]];
      const std::size_t end = std::min(own.high.below, count_);
      for (std::size_t k = own.low.below; k < end; ++k) bounds[k].narrow(k, probes[j]);
    }
    std::erase_if(open, [&](std::size_t k) {
      return bounds[k].high.rate - bounds[k].low.rate <= closed * bounds[k].high.rate;
    });
  }
  for (const Bounds& own : bounds)
    shifted_rates_.push_back(std::midpoint(own.low.rate, own.high.rate));
}

// Eliminates from both ends at the given rate. The two recurrences share one loop, so that each can
// run while the other waits for its divisions.
void Modes::eliminate(double rate) {
  const std::size_t n = rows_.size();
  from_left_.resize(n);
  from_right_.resize(n);
  const auto entry = [rate](const Row& row, double outward, double inward, double share) {
    const double excess = outward * share - (row.sum + rate);
    const double pivot = (excess + inward) + nudge(row);
    return Ratio{inward / pivot, excess / pivot};
  };
  Ratio left{0, 1};
  Ratio right{0, 1};
  for (std::size_t i = 0, j = n - 1; i < n; ++i, --j) {
    from_left_[i] = left = entry(rows_[i], rows_[i].lower, rows_[i].upper, left.share);
    from_right_[j] = right = entry(rows_[j], rows_[j].upper, rows_[j].lower, right.share);
  }
}

// The weighted inner product. Four partial sums let the additions overlap.
double Modes::product(std::span<const double> a, std::span<const double> b) const {
  std::array<double, 4> sums{};
  std::size_t i = 0;
  for (; i + sums.size() <= a.size(); i += sums.size()) {
    for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += weights_[i + j] * a[i + j] * b[i + j];
  }
  for (; i < a.size(); ++i) sums[0] += weights_[i] * a[i] * b[i];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// Finds the shape of mode k by a twisted factorisation: the eliminations from the two ends meet at
// the node where the mode is largest. Returns false if the result is mostly an earlier mode of
// almost the same rate. A second call, with `again`, then has them meet at the node where the
// response is largest once the earlier modes are subtracted.
bool Modes::find_shape(std::size_t k, bool again) {
  // The shape is orthogonalised against earlier modes whose rates are above this fraction of its
  // own. More distant modes are orthogonal to it already, to within rounding.
  constexpr double near_rate = 0.9;
  // Orthogonalising may shrink the squared norm by less than this factor, which loses two bits.
  constexpr double most_loss = 16;
  const std::size_t n = rows_.size();
  const double rate = shifted_rates_[k] * (again ? 1 - cluster_offset : 1);
  std::size_t first_near = k;
  while (first_near > 0 && shifted_rates_[first_near - 1] > near_rate * rate) --first_near;
  eliminate(rate);
  std::size_t meeting = 0;
  double most = -1;
  for (std::size_t i = 0; i < n; ++i) {
    double response =
        1 / (rows_[i].lower * (i > 0 ? from_left_[i - 1].share : 1) +
             rows_[i].upper * (i + 1 < n ? from_right_[i + 1].share : 1) - (rows_[i].sum + rate));
    for (std::size_t j = first_near; again && j < k; ++j)
      response -= weights_[i] * shape(j)[i] * shape(j)[i] / (shifted_rates_[j] - rate);
    if (std::abs(response) <= most) continue;
    most = std::abs(response);
    meeting = i;
  }
  const auto own = std::span(shapes_).subspan(k * n, n);
  own[meeting] = 1 / std::sqrt(weights_[meeting]);
  for (std::size_t i = meeting; i-- > 0;) own[i] = from_left_[i].ratio * own[i + 1];
  for (std::size_t i = meeting + 1; i < n; ++i) own[i] = from_right_[i].ratio * own[i - 1];
  const double whole = product(own, own);
  for (std::size_t j = first_near; j < k; ++j) {
    const auto other = shape(j);
    const double shared = product(other, own);
    for (std::size_t i = 0; i < n; ++i) own[i] -= shared * other[i];
  }
  const double left = product(own, own);
  const double scale = 1 / std::sqrt(left);
  for (double& value : own) value *= scale;
  return left > whole / most_loss && std::isfinite(left);
}

bool Modes::find() {
  find_rates();
  shapes_.resize(count_ * rows_.size());
  // The error of a shape is estimated as two roundings for each row and for a few rows more, or as
  // a multiple of the offset if that was needed. These figures are empirical.
  constexpr double rounding_a_row = 2 * epsilon;
  constexpr std::size_t extra_rows = 16;
  constexpr double cluster_error = 10 * cluster_offset;
  shape_error_ = rounding_a_row * static_cast<double>(rows_.size() + extra_rows);
  for (std::size_t k = 0; k < count_; ++k) {
    poll();
    if (find_shape(k, /*again=*/false)) continue;
    shape_error_ = std::max(shape_error_, cluster_error);
    if (!find_shape(k, /*again=*/true)) return false;
  }
  return true;
}

double Modes::error(double duration) const {
  const double magnified = std::max(1.0, kernels().largest(shapes_.data(), shapes_.size()));
  // A rate is found only to this fraction of the shift, and its error acts for the whole duration.
  constexpr double rate_rounding = 4 * epsilon;
  return magnified * shape_error_ + rate_rounding * shift_ * duration;
}

std::vector<double> Modes::split(std::span<double> v) const {
  std::vector<double> amounts(count_);
  for (std::size_t k = 0; k < count_; ++k) amounts[k] = product(shape(k), v);
  for (std::size_t k = 0; k < count_; ++k) {
    const auto own = shape(k);
    for (std::size_t i = 0; i < v.size(); ++i) v[i] -= amounts[k] * own[i];
  }
  return amounts;
}

// With S = (shift - A)^-1, the solution is the series S v + shift S^2 v + ..., which converges
// quickly on the fast modes. The slow modes that rounding brings back are removed from each term.
void Modes::solve_fast(std::span<double> v) const {
  const std::size_t n = rows_.size();
  std::vector<double> term(v.begin(), v.end());
  std::ranges::fill(v, 0);
  if (count_ == n) return;
  const auto terms = static_cast<int>(std::ceil(std::log(epsilon) / std::log(shift_ / fastest_)));
  for (int k = 0; k < terms; ++k) {
    term[0] *= per_pivot_[0];
    for (std::size_t i = 1; i < n; ++i)
      term[i] = term[i] * per_pivot_[i] + rows_[i].lower * per_pivot_[i] * term[i - 1];
    for (std::size_t i = n - 1; i-- > 0;) term[i] += rows_[i].upper * per_pivot_[i] * term[i + 1];
    static_cast<void>(split(term));
    for (std::size_t i = 0; i < n; ++i) {
      v[i] += term[i];
      term[i] *= shift_;
    }
    poll();
  }
}

}  // namespace thetastep::detail
