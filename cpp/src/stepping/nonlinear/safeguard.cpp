#include "stepping/nonlinear/safeguard.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>

#include "support/doubles.hpp"
#include "support/failures.hpp"

namespace thetastep::detail {
namespace {

// A search starts if the miss is above the first of these shares of the predicted distance, and
// ends once it is within the second. Both are empirical, and trade evaluations in the search
// against further Newton iterations.
constexpr double starting_miss = 0.3;
constexpr double final_miss = 0.05;
// A miss within this fraction of the terms that make it up may be mere rounding.
constexpr double rounding = 16 * epsilon;

// The midpoint of a and b in the ordered list of all doubles. Bisection with this midpoint finds a
// feature near 0 in few steps, however narrow the feature is.
double middle_in_order(double a, double b) {
  // Smaller magnitudes count as this one, which keeps the search well clear of underflow.
  static constexpr double least_magnitude = 1e-200;
  if ((a < 0 && b > 0) || (a > 0 && b < 0)) return 0;
  const auto bits = [](double x) {
    return std::bit_cast<std::uint64_t>(std::max(std::abs(x), least_magnitude));
  };
  return std::copysign(std::bit_cast<double>(std::midpoint(bits(a), bits(b))), a + b);
}

}  // namespace

bool Safeguard::is_needed(const StageEquation& equation) {
  const Residual& residual = equation.residual();
  return residual.has_node_rates() ||
         (residual.stored() && residual.problems()[0]->solver_needs().rough);
}

Safeguard::Safeguard(StageEquation& equation, const FieldMatrix& matrix)
    : equation_(equation),
      matrix_(matrix),
      calls_rates_(
          std::ranges::any_of(equation.residual().problems()[0]->laws(),
                              [](const Law& law) { return law.is_rate() && law.has_function; })),
      reads_neighbours_(
          std::ranges::any_of(equation.residual().problems()[0]->laws(),
                              [](const Law& law) { return law.form.slope || law.form.others; })),
      lacks_ramps_(std::ranges::any_of(equation.residual().problems()[0]->laws(),
                                       [](const Law& law) {
                                         return law.which == Coefficient::storage &&
                                                law.has_function && !law.form.of_solution_alone();
                                       })),
      trial_(equation.residual().length()),
      excess_(trial_.size()),
      masked_(calls_rates_ ? trial_.size() : 0),
      searches_(trial_.size()),
      jumps_met_(lacks_ramps_ ? trial_.size() : 0) {
  reset();
  Residual& residual = equation.residual();
  for (Buffer<double>* array : {&amounts_, &capacity_})
    array->resize(residual.stored() ? trial_.size() : 0);
  if (!residual.has_node_rates()) return;
  for (Buffer<double>* array : {&rates_, &rate_slopes_, &trial_rates_, &trial_slopes_})
    array->resize(trial_.size());
  for (const auto result : {Residual::node_rates, Residual::node_slopes}) residual.program(result);
}

void Safeguard::renew(const double* u) {
  if (!rates_.empty()) equation_.evaluate(Residual::node_slopes, u, rate_slopes_.data(), u);
}

// Evaluates S and T, or their slopes, at the trial values. During a search, a function that must be
// called is asked only about the nodes that are searching.
void Safeguard::evaluate(const Correction& correction, bool slopes) {
  if (!amounts_.empty()) {
    equation_.evaluate(slopes ? Residual::capacity : Residual::amounts, trial_.data(),
                       (slopes ? capacity_ : amounts_).data());
  }
  if (rates_.empty()) return;
  const auto result = slopes ? Residual::node_slopes : Residual::node_rates;
  Buffer<double>& out = slopes ? trial_slopes_ : trial_rates_;
  if (!calls_rates_ || open_ == 0)
    return equation_.evaluate(result, correction.u, out.data(), trial_.data());
  const auto searches = searches_.span().first(open_);
  masked_.fill(not_a_number);
  for (const Search& own : searches) masked_[own.slot] = trial_[own.slot];
  equation_.evaluate(result, correction.u, excess_.data(), masked_.data());
  for (const Search& own : searches) out[own.slot] = excess_[own.slot];
}

// The distance from the iterate to the trial value, without the term in the stiffness.
double Safeguard::distance(const Correction& correction, std::size_t slot) const {
  return std::abs(amounts_.empty() ? trial_[slot] - correction.u[slot]
                                   : amounts_[slot] - correction.amounts[slot]) +
         (rates_.empty() ? 0 : correction.tau * std::abs(trial_rates_[slot] - rates_[slot]));
}

// How fast that distance grows at the trial value.
double Safeguard::slope(const Correction& correction, std::size_t slot) const {
  return (amounts_.empty() ? 1 : std::abs(capacity_[slot])) +
         (rates_.empty() ? 0 : correction.tau * std::abs(trial_slopes_[slot]));
}

// Fills `excess_`, and returns whether any entry is positive.
bool Safeguard::compare(const Correction& correction) {
  const double* allowed = correction.negligible.data();
  // An old slope may be that of a ramp which the node has since left, and then says nothing of the
  // rounding.
  const auto add = [&](double weight, const double* before, const double* after,
                       const double* slopes) {
    return kernels().add_misses({before, after, slopes, correction.u, correction.change, weight,
                                 rounding, correction.fresh ? rounding : 0, excess_.size() / lanes},
                                std::exchange(allowed, nullptr), excess_.data());
  };
  const bool any =
      !amounts_.empty() && add(1, correction.amounts, amounts_.data(), correction.capacity);
  return rates_.empty()
             ? any
             : add(correction.tau, rates_.data(), trial_rates_.data(), rate_slopes_.data());
}

// Starts a search at each node that has missed its prediction badly.
Safeguard::Outcome Safeguard::start_searches(const Correction& correction) {
  // A called rate has no ramp to rest on, so a node is left alone once it is this close to its
  // goal, as a share of u.
  constexpr double finest_called_move = 1e-12;
  const Ordering& ordering = equation_.residual().ordering();
  const double smoothest = 1 / std::pow(static_cast<double>(ordering.unknowns), 2);
  const PerLane& scale = equation_.evaluation_point().scale;
  Outcome outcome = Outcome::as_predicted;
  for (std::size_t i = 0, slots = ordering.slots(); i < slots; ++i) {
    if (!(excess_[i] > 0)) continue;
    const double u = correction.u[i];
    const double move = std::abs(correction.change[i]);
    if (calls_rates_ && correction.fresh &&
        move <= finest_called_move * (std::abs(u) + scale[i % lanes])) {
      trial_[i] = u;
      trial_rates_[i] = rates_[i];
      if (!amounts_.empty()) amounts_[i] = correction.amounts[i];
      continue;
    }
    if (correction.fresh) outcome = std::max(outcome, Outcome::near_prediction);
    const double old_slope = (amounts_.empty() ? 1 : std::abs(correction.capacity[i])) +
                             (rates_.empty() ? 0 : correction.tau * std::abs(rate_slopes_[i]));
    const double miss = distance(correction, i) - old_slope * move;
    // A move is shortened as if the neighbours gave way with it, as they do in the smoothest mode,
    // and lengthened as if they stood still. Both err towards the shorter move.
    const double diagonal = std::abs(matrix_.diagonal(i));
    const double stiffness = std::max(diagonal * smoothest, miss > 0 ? 0 : diagonal - old_slope);
    const double predicted = (old_slope + stiffness) * move;
    if (std::min(std::abs(miss), excess_[i]) <= starting_miss * predicted) continue;
    outcome = Outcome::far_from_prediction;
    if (miss > 0 || correction.fresh)
      searches_[open_++] = {i, stiffness, predicted, final_miss * predicted, u, not_a_number};
  }
  return outcome;
}

// Returns the next value to try at a node, or the present one to end its search. The search takes
// Newton steps for as long as they do well, and otherwise alternates two kinds of bisection.
double Safeguard::next_value(const Correction& correction, Search& search) {
  // Bisection in order, taken on every second turn, exhausts the 64 bits of a double within this
  // many turns.
  constexpr std::uint32_t most_turns = 150;
  // Where the distance grows as a lower power of the move than this, the node has left the steep
  // part of its law behind, and the next iteration will take it further. Above the other power, it
  // is on a ramp, which is straight.
  constexpr double least_power = 0.01;
  constexpr double most_power = 1e3;
  const std::size_t i = search.slot;
  const double u = correction.u[i];
  const double at = trial_[i];
  const double direction = std::copysign(1.0, correction.change[i]);
  const double move = std::abs(at - u);
  const double covered = distance(correction, i) + search.stiffness * move;
  const double miss = covered - search.predicted;
  if (std::abs(miss) <= search.enough || ++search.turns > most_turns) return at;
  (miss < 0 ? search.near : search.far) = at;
  search.poor_turns = std::abs(miss) <= search.least_miss / 2 ? 0 : search.poor_turns + 1;
  search.least_miss = std::min(search.least_miss, std::abs(miss));

  const double rise = slope(correction, i) + search.stiffness;
  const double power = rise * move / covered;
  const double by_power = move * std::pow(search.predicted / covered, 1 / power);
  if (std::isnan(search.far)) {
    const double longest = equation_.evaluation_point().scale[i % lanes];
    return power > least_power && by_power < longest ? u + direction * by_power : at;
  }
  const auto inside = [&](double v) {
    return v > std::min(search.near, search.far) && v < std::max(search.near, search.far);
  };
  const double newton =
      power > most_power ? at - direction * miss / rise : u + direction * by_power;
  if (power > most_power && search.poor_turns < 2 && inside(newton)) return newton;
  for (std::size_t k = 0; k < std::min(landmarks_found_, landmarks_.size()); ++k) {
    if (inside(landmarks_[k])) return landmarks_[k];
  }
  if (search.poor_turns == 0 && inside(newton)) return newton;
  if (const double v = middle_in_order(search.near, search.far);
      search.poor_turns % 2 == 0 && inside(v))
    return v;
  const double middle = std::midpoint(search.near, search.far);
  if (inside(middle)) return middle;
  search.enough = infinity;
  return std::isnan(miss) ? search.near : search.far;
}

void Safeguard::search(const Correction& correction) {
  // A search of more turns has found a narrow feature.
  constexpr std::uint32_t long_search = 6;
  // A bracket this narrow, relative to the size of u, spans only some tens of doubles.
  constexpr double narrow = 1e-14;
  // A node can rest on the jump of a called rate only if its row of the Jacobian is steep enough.
  // So once a jump is met, called rates are differenced over this much smaller fraction of u.
  constexpr double difference_at_jump = 1e-13;
  // A node that meets the jump of a called storage this often must rest on it, and cannot.
  constexpr std::uint8_t most_jumps = 200;
  EvaluationPoint& now = equation_.evaluation_point();
  while (open_ > 0) {
    poll();
    evaluate(correction, /*slopes=*/true);
    std::size_t kept = 0;
    for (Search own : searches_.span().first(open_)) {
      const double at = trial_[own.slot];
      double next = next_value(correction, own);
      if (calls_rates_ &&
          std::abs(own.far - own.near) <= narrow * (std::abs(at) + now.scale[own.slot % lanes])) {
        now.rate_difference = difference_at_jump;
        next = at;
      }
      trial_[own.slot] = next;
      if (next != at) {
        searches_[kept++] = own;
        continue;
      }
      if (own.turns > long_search) landmarks_[landmarks_found_++ % landmarks_.size()] = at;
      if (lacks_ramps_ && std::isinf(own.enough) && ++jumps_met_[own.slot] > most_jumps)
        is_stuck_ = true;
    }
    open_ = kept;
    if (open_ > 0) evaluate(correction, /*slopes=*/false);
  }
}

Safeguard::Outcome Safeguard::apply(const Correction& correction) {
  if (is_stuck_) throw StepFailure(equation_.residual().problems()[0]->field_index().field);
  if (!rates_.empty() && !has_rates_)
    equation_.evaluate(Residual::node_rates, correction.u, rates_.data(), correction.u);
  kernels().combine(std::array<const double*, 2>{correction.u, correction.change}.data(),
                    std::array{1.0, 1.0}.data(), 2, false, trial_.size(), trial_.data());
  open_ = 0;
  evaluate(correction, /*slopes=*/false);
  const Outcome outcome = compare(correction) ? start_searches(correction) : Outcome::as_predicted;
  search(correction);
  std::ranges::copy(trial_.span(), correction.u);
  std::ranges::copy(amounts_.span(), correction.amounts);
  std::swap(rates_, trial_rates_);
  has_rates_ = !reads_neighbours_;
  return outcome;
}

}  // namespace thetastep::detail
