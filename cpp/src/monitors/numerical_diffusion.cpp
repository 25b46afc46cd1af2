#include "monitors/numerical_diffusion.hpp"

#include <cmath>

#include "assembly/operators/linearization.hpp"
#include "monitors/ranges.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// The share of the scheme's diffusion that is not the problem's.
double added_share(Advection advection, double peclet) {
  if (peclet < 1e-4) return 0;
  return 1 - (advection == Advection::upwind ? 1 / (1 + peclet / 2)
                                             : std::tanh(peclet / 2) / (peclet / 2));
}

// What is `left` of a peak understates what it has lost. `taken` is that at the present rate.
double peak_lost(double left, double taken, double share, double range) {
  const double as_a_wave = std::exp(std::min(taken / left, 50.0));
  const double as_a_pulse = 1 / std::sqrt(1 - std::min(2 * taken / left, 0.9999 * share));
  return std::min(left * (std::max(as_a_wave, as_a_pulse) - 1), std::max(range - left, taken));
}

}  // namespace

bool may_smear(const AssembledProblem& problem) {
  if (problem.structure().advection != Advection::exponential &&
      problem.structure().advection != Advection::upwind)
    return false;
  if (std::ranges::any_of(problem.laws(), &Law::carries)) return true;
  return problem.structure().has_flow &&
         (problem.rows_vary() ||
          added_share(problem.structure().advection, cell_rates(problem).peclet) > 2 * visible);
}

// The added diffusion times the curvature, for as long as it can have acted on what is now at a
// node. That overstates what has come to a balance, so it counts only as far as the state moves
// with the flow, and no further than the added share of the diffusion.
std::optional<std::string> find_smear(DiscreteProblem& problem, std::span<const double> state,
                                      Extremes seen, Span run, double lead) {
  const std::size_t n = problem.size();
  const double range = range_of(seen, state);
  if (n < 5 || !(range > 0)) return {};
  Linearization about(problem);
  Buffer<double> rows(3 * about.length());
  about.move_to(run.to, state);
  about.update(rows.data());
  const auto row = [&](std::size_t i, std::size_t k) { return rows[band_entry<3>(i, k)]; };
  const auto off_diagonal = [&](std::size_t i) { return 1 / std::abs(row(i, 0) - row(i, 2)); };
  std::vector<double> ages = zeros(n);  // since the flow came in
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
    taken = before * after < 0 && left > 1e-6 * range ? peak_lost(left, taken, share, range)
                                                      : std::min(taken, share * range / 2);
    if (taken > worst) peclet = own;
    worst = std::max(worst, taken);
  }
  worst *= std::min(1.0, 2 * moving / carried);
  if (!(worst > visible * range)) return {};
  return text(problem.label(), "The advection scheme has smeared the last output by about ",
              percent(worst / range), " of its range or more, at a cell Peclet number of ",
              brief(peclet, 3),
              R"(. Use FiniteDifference(advection="limited"), more cells, or )"
              "Grid.adaptive.");
}

}  // namespace thetastep::detail
