#include "run/drivers/dense_output.hpp"

#include <algorithm>
#include <cmath>

#include "support/rounding.hpp"

namespace thetastep::detail {

DenseOutput::DenseOutput(const DriverContext& context, std::span<const Formula> inputs)
    : context_(context), positions_(context.recorder.positions()), term_(positions_) {
  for (Buffer<double>& row : rows_) row.resize(context.members.size() * positions_);
  for (const Formula& formula : inputs) {
    FormulaSampler sampler(formula, Formula::time);
    answers_.resize(context.plan.times.size());
    sampler.sample(context.plan.times, 0, answers_);
    Extremes seen;
    for (const double value : answers_)
      seen = std::isfinite(value) ? seen.with({value, value}) : seen;
    inputs_.push_back({std::move(sampler), 2 * seen.half_range()});
  }
}

void DenseOutput::sample(double t) {
  times_[0] = t;
  for (std::size_t m = 0; m < context_.members.size(); ++m) {
    context_.recorder.sample_unknowns(
        m, {context_.states[m], context_.members[m].mesh().vertices()}, &rows_[0][m * positions_]);
  }
}

void DenseOutput::add(double t) {
  if (known_ > 0 && t - times_[1] <= least_roundings * time_rounding(t, t)) known_ = 0;
  // If this step has just been judged, its sample is kept. That sample was taken before any jump at
  // the end of the step, as the outputs inside the step require.
  if (first_ != 0 || t != end_) sample(t);
  std::rotate(rows_.begin(), rows_.end() - 1, rows_.end());
  std::rotate(times_.begin(), times_.end() - 1, times_.end());
  known_ = std::min(known_ + 1, most_points - 1);
  first_ = 1;
}

std::size_t DenseOutput::outputs_before(double t) const {
  const auto later = std::span(context_.plan.times).subspan(context_.recorder.count());
  return static_cast<std::size_t>(std::ranges::lower_bound(later, t) - later.begin());
}

DenseOutput::Numbers DenseOutput::denominators(std::size_t points) const {
  Numbers found{};
  for (std::size_t j = 0; j < points; ++j) {
    double product = 1;
    for (std::size_t i = 0; i < points; ++i) product *= i == j ? 1 : nodes_[j] - nodes_[i];
    found[j] = 1 / product;
  }
  return found;
}

DenseOutput::Numbers DenseOutput::weights_at(double t, std::size_t points,
                                             const Numbers& denominators) const {
  const double at = (t - end_) / dt_;
  Numbers weights = denominators;
  double before = 1;
  double after = 1;
  for (std::size_t j = 0; j < points; ++j) {
    weights[j] *= before;
    weights[points - 1 - j] *= after;
    before *= at - nodes_[j];
    after *= at - nodes_[points - 1 - j];
  }
  // combine() takes the other rows as differences from the first, whose own weight is then 1.
  weights[0] = 1;
  return weights;
}

void DenseOutput::combine(std::size_t member, const Numbers& weights, std::size_t points,
                          double* out) const {
  std::array<const double*, most_points> terms{};
  for (std::size_t j = 0; j < points; ++j) terms[j] = &rows_[first_ + j][member * positions_];
  kernels_.combine(terms.data(), weights.data(), points, /*relative=*/true, positions_, out);
}

// Returns the largest error with which the polynomial fits any input, relative to what is allowed.
// The fit is tested at the quarters of the last step, and at the outputs inside it.
double DenseOutput::judge_inputs(std::size_t points) {
  if (inputs_.empty()) return 0;
  asked_.assign(times_.data(), times_.data() + points);
  for (const double share : {0.25, 0.5, 0.75}) asked_.push_back(end_ - share * dt_);
  const double* const next = &context_.plan.times[context_.recorder.count()];
  asked_.insert(asked_.end(), next, next + outputs_before(end_));
  answers_.resize(asked_.size());
  const Numbers below = denominators(points);
  // This test only has to show that no pulse is hidden, so it is looser than the tolerance. It also
  // allows for the rounding of the input.
  constexpr double looseness = 10;
  constexpr double rounding_share = 1e-13;
  double worst = 0;
  for (Input& input : inputs_) {
    input.sampler.sample(asked_, 0, answers_);
    const double allowed = looseness * context_.plan.options.rtol * input.range +
                           rounding_share * std::abs(answers_[0]);
    for (std::size_t k = points; k < asked_.size(); ++k) {
      const Numbers weights = weights_at(asked_[k], points, below);
      double miss = answers_[0] - answers_[k];
      for (std::size_t j = 1; j < points; ++j) miss += weights[j] * (answers_[j] - answers_[0]);
      if (!std::isfinite(miss)) return infinity;
      if (std::abs(miss) > worst * allowed) worst = std::abs(miss) / allowed;
    }
  }
  return worst;
}

double DenseOutput::judge(double t, FunctionRef<ErrorWeights(std::size_t)> weights) {
  sample(t);
  first_ = 0;
  end_ = t;
  dt_ = t - times_[1];
  if (dt_ <= least_roundings * time_rounding(t, t)) return infinity;
  for (std::size_t j = 0; j <= known_; ++j) nodes_[j] = (times_[j] - t) / dt_;
  double least = infinity;
  double last_term = 0;
  // The last term of a polynomial is a divided difference times `reach`, the product of the
  // distances from its other nodes. That product is taken near its maximum, at `peak_offset` steps
  // before the end. Its first factor is rounded up.
  constexpr double peak_offset = 0.45;
  constexpr double first_distance = 0.55;
  double reach = 1;
  // A term can be small by chance, so the error is taken to fall by at most this factor from one
  // term to the next. The figure is empirical.
  constexpr double fastest_fall = 16;
  for (std::size_t points = 2; points <= known_ + 1; ++points) {
    reach *= points == 2 ? first_distance : std::abs(nodes_[points - 2] + peak_offset);
    Numbers difference = denominators(points);
    difference[0] = 0;
    double term = 0;
    for (std::size_t m = 0; m < context_.members.size(); ++m) {
      combine(m, difference, points, term_.data());
      const auto [absolute, relative] = weights(m);
      std::array<double, lanes> floors{};
      std::array<double, lanes> ratios{};
      floors.fill(absolute);
      kernels_.largest_ratio(term_.data(), &rows_[0][m * positions_], positions_, floors.data(),
                             relative, ratios.data());
      for (const double ratio : ratios)
        term = std::isnan(ratio) ? infinity : std::max(term, reach * ratio);
    }
    // The degree with the least error is used, since the oldest points may do more harm than good.
    const double error = std::max(term, last_term / fastest_fall);
    last_term = term;
    if (points == 2 || error > least) continue;
    least = error;
    points_ = points;
  }
  return std::max(least, judge_inputs(known_ + 1));
}

void DenseOutput::record_before(double t) {
  const std::size_t outputs = outputs_before(t);
  if (outputs == 0) return;
  Recorder& recorder = context_.recorder;
  const Numbers below = denominators(points_);
  for (std::size_t k = recorder.count(); k < recorder.count() + outputs; ++k) {
    const Numbers weights = weights_at(context_.plan.times[k], points_, below);
    for (std::size_t m = 0; m < context_.members.size(); ++m)
      combine(m, weights, points_, recorder.row(m, k));
    poll_at(k << 6U | 63U);  // This polls once in 1,024 outputs.
  }
  recorder.complete_rows(outputs);
}

}  // namespace thetastep::detail
