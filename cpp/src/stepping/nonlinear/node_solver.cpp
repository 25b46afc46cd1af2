#include "stepping/nonlinear/node_solver.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

// Halfway in the order of floating-point numbers, which finds a feature at 0 however narrow.
double middle_in_order(double a, double b) {
  if ((a < 0 && b > 0) || (a > 0 && b < 0)) return 0;
  const auto bits = [](double x) {
    return std::bit_cast<std::uint64_t>(std::max(std::abs(x), 1e-200));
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

double NodeSolver::Search::next(double at, double miss, double first) {
  constexpr std::uint32_t most_turns = 150;
  if (std::abs(miss) <= enough || ++turns > most_turns) return at;
  if (miss < 0 && std::isnan(far)) {
    // A law that turns back has no root to find.
    if (miss <= near_miss || turns > 30) return first;
    const double ahead = std::clamp(miss / (near_miss - miss), 1.0, 1e30);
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
  return std::min(-near_miss, far_miss) > enough &&
         std::abs(far - near) <= 1e-14 * (std::abs(near) + scale);
}

void NodeSolver::evaluate(const Step& step) {
  if (step.rates != nullptr)
    equation_.evaluate(Residual::own_rates, step.u, rates_.data(), trial_.data());
  if (step.amounts != nullptr)
    equation_.evaluate(Residual::amounts, trial_.data(), amounts_.data());
}

// By how much the node's equation has changed too far.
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

std::size_t NodeSolver::start_searches(const Step& step) {
  const std::size_t size = equation_.residual().ordering().slots();
  const double* const held = step.amounts != nullptr ? step.amounts : step.u;
  std::array<double, lanes> negligible{};  // in each lane
  for (std::size_t i = 0; i < size; ++i)
    negligible[i % lanes] = std::max(negligible[i % lanes], 16 * epsilon * std::abs(held[i]));
  std::size_t count = 0;
  for (std::size_t i = 0; i < size; ++i) {
    const double diagonal = matrix_.diagonal(i);
    const double intended = diagonal * step.change[i];
    const double noise = negligible[i % lanes] +
                         16 * epsilon *
                             (std::abs(diagonal * step.u[i]) +
                              (step.rates != nullptr ? std::abs(step.tau * step.rates[i]) : 0));
    const double size_of_step = std::abs(intended);
    if (std::abs(miss(step, i, intended)) <= 0.3 * size_of_step + noise || !(diagonal > 0))
      continue;
    if (size_of_step <= noise) {  // from the edge of a jump, even that would cross it
      trial_[i] = step.u[i];
      if (step.amounts != nullptr) amounts_[i] = step.amounts[i];
      continue;
    }
    searches_[count++] = {i,
                          intended,
                          0.05 * size_of_step + noise,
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
        // The node can rest on it only if its row is steep enough.
        equation_.evaluation_point().rate_difference = 1e-13;
        trial_[i] = at;
      }
      if (trial_[i] != at) {
        searches_[kept++] = search;
      } else if (std::nextafter(search.near, search.far) == search.far) {
        step.change[i] = 0;  // no number does better, so only the move counts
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
