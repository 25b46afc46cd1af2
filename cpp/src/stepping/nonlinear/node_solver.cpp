#include "stepping/nonlinear/node_solver.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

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

NodeSolver::NodeSolver(StageEquation& equation, const FieldMatrix& matrix, const Layout& layout)
    : equation_(equation),
      matrix_(matrix),
      inside_too_(equation.residual().has_rough_inside()),
      calls_rates_(
          std::ranges::any_of(equation.residual().problems()[0]->laws(),
                              [](const Law& law) { return law.is_rate() && law.has_function; })),
      ends_{layout.end_slot(0, 0), layout.end_slot(1, 0)},
      end_width_(layout.side_by_side() ? lanes : 1),
      trial_(equation.residual().length()),
      rates_(trial_.size()),
      amounts_(equation.residual().stored() ? trial_.size() : 0),
      searches_(trial_.size()) {
  if (equation.residual().has_rough_rates()) equation.residual().program(Residual::own_rates);
}

// The search first extrapolates until it has bracketed the root. It then uses false position, and
// after a poor turn alternates between the two kinds of bisection.
double NodeSolver::Search::next(double at, double miss, double first) {
  // Bisection in order, taken on every second turn, exhausts the 64 bits of a double within this
  // many turns.
  constexpr std::uint32_t most_turns = 150;
  // Extrapolation gives up after this many turns without a bracket. The value is empirical.
  constexpr std::uint32_t most_extrapolations = 30;
  // An extrapolation goes at least as far as the last move, and at most this many times as far,
  // which keeps it finite where the law is nearly flat.
  constexpr double most_ahead = 1e30;
  if (std::abs(miss) <= enough || ++turns > most_turns) return at;
  if (miss < 0 && std::isnan(far)) {
    // If the miss has stopped rising, there may be no root, so the plain Newton value is used.
    if (miss <= near_miss || turns > most_extrapolations) return first;
    const double ahead = std::clamp(miss / (near_miss - miss), 1.0, most_ahead);
    const double beyond = at + ahead * (at - near);
    near = at;
    near_miss = miss;
    return beyond;
  }
  double& end = miss < 0 ? near : far;
  double& end_miss = miss < 0 ? near_miss : far_miss;
  poor_turns = std::isnan(miss) || std::abs(miss) > std::abs(end_miss) / 2 ? poor_turns + 1 : 0;
  end = at;
  end_miss = miss;
  const auto inside = [&](double v) { return v > std::min(near, far) && v < std::max(near, far); };
  const double secant = near + (far - near) * (near_miss / (near_miss - far_miss));
  if (poor_turns == 0 && inside(secant)) return secant;
  if (const double v = middle_in_order(near, far); poor_turns % 2 == 0 && inside(v)) return v;
  const double middle = std::midpoint(near, far);
  return inside(middle) ? middle : std::isnan(miss) ? near : at;
}

bool NodeSolver::Search::has_met_a_jump(double scale) const {
  // A bracket this narrow, relative to the size of u, spans only some tens of doubles.
  constexpr double narrow = 1e-14;
  return std::min(-near_miss, far_miss) > enough &&
         std::abs(far - near) <= narrow * (std::abs(near) + scale);
}

void NodeSolver::evaluate(const Step& step) {
  if (step.rates != nullptr)
    equation_.evaluate(Residual::own_rates, step.u, rates_.data(), trial_.data());
  if (step.amounts != nullptr)
    equation_.evaluate(Residual::amounts, trial_.data(), amounts_.data());
}

// The amount by which the node's S - tau R, at its trial value, has changed by more than
// `intended`. The result is negative if the change falls short, whatever the sign of `intended`.
inline double NodeSolver::miss(const Step& step, std::size_t slot, double intended) const {
  const double stored =
      step.amounts != nullptr ? amounts_[slot] - step.amounts[slot] : trial_[slot] - step.u[slot];
  const bool has_rate = step.rates != nullptr && (inside_too_ || slot - ends_[0] < end_width_ ||
                                                  slot - ends_[1] < end_width_);
  const double capacity = step.capacity != nullptr ? step.capacity[slot] : 1;
  const double gained = has_rate
                            ? step.tau * (rates_[slot] - step.rates[slot])
                            : (capacity - matrix_.diagonal(slot)) * (trial_[slot] - step.u[slot]);
  return std::copysign(1.0, intended) * (stored - gained - intended);
}

// Starts a search at each node where the Newton correction misses badly. Returns their number.
std::size_t NodeSolver::start_searches(const Step& step) {
  // A search starts if the miss is above the first of these shares of the intended change, and ends
  // once it is within the second. Both are empirical, and trade evaluations in the search against
  // further Newton iterations.
  constexpr double starting_miss = 0.3;
  constexpr double final_miss = 0.05;
  // A miss within this fraction of the terms that make it up may be mere rounding.
  constexpr double rounding = 16 * epsilon;
  const std::size_t size = equation_.residual().ordering().slots();
  const double* const stored = step.amounts != nullptr ? step.amounts : step.u;
  std::array<double, lanes> negligible{};  // The rounding of the largest S in each lane.
  for (std::size_t i = 0; i < size; ++i)
    negligible[i % lanes] = std::max(negligible[i % lanes], rounding * std::abs(stored[i]));
  std::size_t count = 0;
  for (std::size_t i = 0; i < size; ++i) {
    const double diagonal = matrix_.diagonal(i);
    const double intended = diagonal * step.change[i];
    const double noise =
        negligible[i % lanes] +
        rounding * (std::abs(diagonal * step.u[i]) +
                    (step.rates != nullptr ? std::abs(step.tau * step.rates[i]) : 0));
    const double size_of_step = std::abs(intended);
    if (std::abs(miss(step, i, intended)) <= starting_miss * size_of_step + noise ||
        !(diagonal > 0))
      continue;
    // A correction as small as rounding misses badly only if it crosses a jump, so the node stays.
    if (size_of_step <= noise) {
      trial_[i] = step.u[i];
      if (step.amounts != nullptr) amounts_[i] = step.amounts[i];
      continue;
    }
    searches_[count++] = {i,
                          intended,
                          final_miss * size_of_step + noise,
                          step.u[i],
                          -size_of_step,
                          not_a_number,
                          not_a_number,
                          0,
                          0};
  }
  return count;
}

bool NodeSolver::take(const Step& step) {
  for (std::size_t i = 0; i < trial_.size(); ++i) trial_[i] = step.u[i] + step.change[i];
  evaluate(step);
  const std::size_t started = start_searches(step);
  const PerLane& scale = equation_.evaluation_point().scale;
  for (std::size_t open = started; open > 0;) {
    poll();
    std::size_t kept = 0;
    for (std::size_t k = 0; k < open; ++k) {
      Search search = searches_[k];
      const std::size_t i = search.slot;
      const double first = step.u[i] + step.change[i];
      const double at = trial_[i];
      trial_[i] = search.next(at, miss(step, i, search.intended), first);
      if (trial_[i] == first) search.enough = infinity;
      if (calls_rates_ && search.has_met_a_jump(scale[i % lanes])) {
        // The node can rest on the jump only if its row of the Jacobian is steep enough. So from
        // now on, called rates are differenced over this much smaller fraction of u.
        constexpr double difference_at_jump = 1e-13;
        equation_.evaluation_point().rate_difference = difference_at_jump;
        trial_[i] = at;
      }
      if (trial_[i] != at) {
        searches_[kept++] = search;
      } else if (std::nextafter(search.near, search.far) == search.far) {
        // No double lies nearer to the root, so only the actual move counts against convergence.
        step.change[i] = 0;
      }
    }
    open = kept;
    if (open > 0) evaluate(step);
  }
  for (std::size_t i = 0; started > 0 && i < trial_.size(); ++i)
    step.change[i] = std::max(std::abs(step.change[i]), std::abs(trial_[i] - step.u[i]));
  std::ranges::copy(trial_.span(), step.u);
  if (step.amounts != nullptr) std::ranges::copy(amounts_.span(), step.amounts);
  return started > 0;
}

}  // namespace thetastep::detail
