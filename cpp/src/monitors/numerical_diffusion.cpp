#include "monitors/numerical_diffusion.hpp"

#include <cmath>

#include "assembly/operators/linearization.hpp"
#include "monitors/ranges.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// The share of the scheme's total diffusion that is numerical, at a given cell Peclet number.
double added_share(Advection advection, double peclet) {
  // Below this the share is negligible, and the formula tends to 0 / 0.
  constexpr double negligible_peclet = 1e-4;
  if (peclet < negligible_peclet) return 0;
  return 1 - (advection == Advection::upwind ? 1 / (1 + peclet / 2)
                                             : std::tanh(peclet / 2) / (peclet / 2));
}

// Estimates the height that a peak has lost. `left` is its remaining height, and `taken` is the
// loss if it had always shrunk at its present rate. That understates the loss, since a taller peak
// shrinks faster. So the decay is traced back, both for a sine wave and for a Gaussian pulse, and
// the larger loss is used, as far as the `range` of the run allows.
double peak_lost(double left, double taken, double share, double range) {
  // These two caps only keep the estimates finite.
  constexpr double largest_exponent = 50.0;
  constexpr double nearly_all = 0.9999;
  const double as_a_wave = std::exp(std::min(taken / left, largest_exponent));
  const double as_a_pulse = 1 / std::sqrt(1 - std::min(2 * taken / left, nearly_all * share));
  return std::min(left * (std::max(as_a_wave, as_a_pulse) - 1), std::max(range - left, taken));
}

}  // namespace

bool may_smear(const AssembledProblem& problem) {
  if (problem.structure().advection != Advection::exponential &&
      problem.structure().advection != Advection::upwind)
    return false;
  if (std::ranges::any_of(problem.laws(), &Law::carries)) return true;
  // Away from a peak, find_smear() counts at most half the added share of the range.
  constexpr double least_share_over_visible = 2;
  return problem.structure().has_flow &&
         (problem.rows_vary() ||
          added_share(problem.structure().advection, cell_rates(problem).peclet) >
              least_share_over_visible * visible);
}

// The error at a node is estimated as the added diffusion, times the curvature, times the *age* of
// the material there, which is the time for which the diffusion can have acted on it. That
// overstates the error of a profile that has become steady. So the estimate is scaled down unless
// the state moves with the flow, and away from a peak it is capped by the added share of the
// diffusion.
std::optional<std::string> find_smear(DiscreteProblem& problem, std::span<const double> state,
                                      Extremes seen, Span run, double lead) {
  const std::size_t n = problem.size();
  const double range = range_of(seen, state);
  // On fewer nodes a curvature says too little.
  constexpr std::size_t fewest_nodes = 5;
  if (n < fewest_nodes || !(range > 0)) return {};
  Linearization about(problem);
  Buffer<double> rows(3 * about.length());
  about.move_to(run.to, state);
  about.update(rows.data());
  const auto row = [&](std::size_t i, std::size_t k) { return rows[band_entry<3>(i, k)]; };
  const auto off_diagonal = [&](std::size_t i) { return 1 / std::abs(row(i, 0) - row(i, 2)); };
  // The age is the time since the material flowed in, limited by the run and by its rate of decay.
  std::vector<double> ages = zeros(n);
  const double span = run.to - run.from;
  const auto age = [&](std::size_t i, std::size_t upstream) {
    const double before = upstream < n ? ages[upstream] : problem.structure().periodic ? span : 0;
    ages[i] = std::min({span, before + off_diagonal(i), 2 / std::max(-row(i, 1), 0.0)});
  };
  for (std::size_t i = 0; i < n; ++i) {
    if (row(i, 0) > row(i, 2)) age(i, i - 1);
  }
  for (std::size_t i = n; i-- > 0;) {
    if (row(i, 0) < row(i, 2)) age(i, i + 1);
  }
  const double left = 2 * rough_extremes(state).half_range();
  // A state whose height is below this share of the range has no peak worth tracing back.
  constexpr double least_peak = 1e-6;
  double worst = 0;
  double peclet = 0;
  double moving = 0;
  double carried = 0;
  for (std::size_t i = 1; i + 1 < n; ++i) {
    const NodeStencil stencil{problem, i};
    if (stencil.closed()) continue;
    const auto [k, speed] = about.transport(i);
    if (!(speed > 0)) continue;
    const double h = (stencil.width(0) + stencil.width(1)) / 2;
    const double own = speed * h / k;
    const double share = added_share(problem.structure().advection, own);
    const double before = (about.u(i) - about.u(i - 1)) / stencil.width(0);
    const double after = (about.u(i + 1) - about.u(i)) / stencil.width(1);
    const double drift = row(i, 0) - row(i, 2);
    const double added = std::abs(share * (row(i, 0) + row(i, 2)) / 2 - lead * drift * drift) * h;
    moving = std::max(moving, std::abs(about.rate(i)));
    carried = std::max(carried, speed / about.capacity(i) * std::abs(before + after) / 2);
    double taken = added * ages[i] * std::abs(after - before);
    taken = before * after < 0 && left > least_peak * range ? peak_lost(left, taken, share, range)
                                                            : std::min(taken, share * range / 2);
    if (taken > worst) peclet = own;
    worst = std::max(worst, taken);
  }
  // The estimate counts in full if the state changes at least 1 / moving_margin as fast as pure
  // transport would change it. The figure is empirical.
  constexpr double moving_margin = 2;
  worst *= std::min(1.0, moving_margin * moving / carried);
  if (!(worst > visible * range)) return {};
  return text(problem.label(), "The advection scheme has smeared the last output by about ",
              percent(worst / range), " of its range or more, at a cell Peclet number of ",
              brief(peclet, 3),
              R"(. Use FiniteDifference(advection="limited"), more cells, or )"
              "Grid.adaptive.");
}

}  // namespace thetastep::detail
