#include "stepping/nonlinear/error_estimates.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

namespace thetastep::detail {

void express_in_unknowns(NonlinearSystem& system, const double* result, double* error,
                         bool from_amounts) {
  const std::size_t amounts = system.amounts();
  if (amounts == 0) return;
  // An error in S of less than this share is only the rounding of the estimate.
  constexpr double rounding = 256 * epsilon;
  for (std::size_t i = amounts; i < 2 * amounts; ++i)
    error[i] = std::abs(error[i]) <= rounding * std::abs(result[i]) ? 0 : error[i];
  if (from_amounts) {
    std::copy_n(error + amounts, amounts, error);
    system.matrix().solve(error);
  }
  // Where S stops rising, as when a soil saturates, u jumps, and no step is short enough to follow
  // the jump. So the error in S is divided by a capacity of at least the mean capacity over this
  // ratio. The mean capacity is the range of S over the range of u.
  constexpr double most_capacity_ratio = 1e3;
  const auto extremes = system.halves().extremes(result + amounts);
  const Layout& layout = system.halves().layout();
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    PerLane most{};
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::size_t m = f + layout.member(lane);
      most[lane] = most_capacity_ratio * system.equation().scale(m) /
                   (2 * extremes[m].with(system.seen_amounts()[m]).half_range());
    }
    for (std::size_t i = layout.start_of(f); i < layout.start_of(f + 1); ++i) {
      const double bound = std::abs(error[amounts + i]) * most[i % lanes];
      if (bound < std::abs(error[i])) error[i] = bound;
    }
  }
}

bool find_missed_source(NonlinearSystem& system, const double* from, const double* to, double dt,
                        double* error) {
  const PackedVectors& halves = system.halves();
  double* const rates = system.scratch();
  system.equation().evaluate(Residual::missed_rates, to, rates, from);
  if (halves.layout().kernels().largest(rates, halves.length()) == 0) return false;
  halves.combine(std::array<const double*, 1>{rates}, std::array{dt}, error);
  system.matrix().solve(error);
  return true;
}

double time_scale(NonlinearSystem& system, const double* v) {
  StageSystem& equation = system.equation();
  double* const rates = system.scratch();
  equation.evaluate(Residual::rates, v, rates);
  system.halves().clear_algebraic(rates);
  Buffer<double> capacity(system.amounts());
  if (!capacity.empty()) equation.evaluate(Residual::capacity, v, capacity.data());
  const Layout& layout = system.halves().layout();
  double fastest = 0;
  for (std::size_t f = 0; f < layout.fields(); ++f) {
    const PerLane& scale = equation[f].evaluation_point().scale;
    for (std::size_t i = layout.start_of(f); i < layout.start_of(f + 1); ++i) {
      const double amount = scale[i % lanes] * (capacity.empty() ? 1 : capacity[i]);
      if (amount > 0 && std::abs(rates[i]) > fastest * amount)
        fastest = std::abs(rates[i]) / amount;
    }
  }
  return 1 / fastest;
}

}  // namespace thetastep::detail
