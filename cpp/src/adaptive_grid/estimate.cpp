// Builds the reference solution for a run on a given grid, and compares the run with it.

#include "adaptive_grid/estimate.hpp"

#include <algorithm>
#include <cmath>

#include "adaptive_grid/meshing/data_spacing.hpp"
#include "adaptive_grid/richardson_run.hpp"
#include "problem/input_access.hpp"
#include "problem/spatial_breakpoints.hpp"
#include "support/doubles.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// If `field` is an array of nodal values, replaces it by a function that interpolates them, so that
// finer grids can sample it. `plain` is `mesh` without its contacts, for an array that does not
// list contacts twice.
void interpolate_node_array(Field& field, const Mesh& mesh, const std::vector<double>& breaks,
                            const Mesh& plain) {
  const auto* values = field.as<std::vector<double>>();
  if (values == nullptr) return;
  const auto [low, high] = std::ranges::minmax(*values);
  Field function = Field::Function{
      [values = *values, own = values->size() == mesh.x().size() ? mesh : plain, breaks, low = low,
       high = high](std::span<const double> x, double, std::span<double> out) {
        const Resampler resampler(own, breaks, x);
        for (std::size_t i = 0; i < x.size(); ++i)
          out[i] = std::clamp(resampler.cubic(values, i), low, high);
      }};
  const auto point_values = InputAccess::point_values(field);
  field = point_values ? Field(Points{point_values->positions, point_values->values, function})
                       : function;
}

}  // namespace

std::vector<double> estimate_error(
    const Statement& statement, double start, std::span<const double> times,
    const SolveOptions& options, const std::function<const double*(std::size_t, std::size_t)>& row,
    const std::function<void(double)>& report) {
  const std::size_t fields = statement.problems.size();
  std::vector<double> errors = tabulate<double>(fields * times.size(), [&](std::size_t i) {
    return times[i % times.size()] == start ? 0 : infinity;
  });
  if (times.empty() || times.back() == start) return errors;
  const Mesh mesh(statement.problems[0]);
  const Mesh plain(Problem{.grid = statement.grid()});
  const Span run{start, times.back()};
  // The reference must resolve features of the inputs that the given grid misses. These empirical
  // values, which DataSpacing defines, trade the smallest such feature against the number of nodes.
  constexpr double feature_height = 1e-3;
  constexpr double quadrature_share = 1e-4;
  const DataSpacing data(statement, run, feature_height);
  Spacing spacing = data.within(quadrature_share, /*initial=*/false);
  spacing.refine(data.within(quadrature_share, /*initial=*/true));
  Statement interpolated = statement;
  const std::vector<double> breaks = spatial_breakpoints(statement.problems);
  for (Problem& problem : interpolated.problems)
    for_each_field(problem, [&](const char*, Field& field) {
      interpolate_node_array(field, mesh, breaks, plain);
    });

  const SolveOptions own{.t_eval = {times.begin(), std::ranges::find(times, times.back()) + 1},
                         .max_dt = options.max_dt};
  const Plan plan({run.from, run.to}, own, statement.names);
  // The grid is not refined again, so this tolerance only sets the floor of the measured ranges.
  constexpr double nominal_tol = 1e-6;
  // The cells that the inputs add may widen by this fraction from one to the next. A smaller value
  // would give a smoother grid with more nodes.
  constexpr double width_growth = 0.5;
  // The time error of the reference must be far below that of the run, but a tolerance near the
  // rounding error would only cost steps. The values are empirical.
  constexpr double rtol_reduction = 200;
  constexpr double tightest_rtol = 1e-12;
  constexpr double loosest_rtol = 1e-9;
  const RefinementPlan refinement{
      interpolated,
      &plan,
      options.space,
      nominal_tol,
      breaks,
      [&](double t) { report((t - run.from) / (run.to - run.from)); },
      {{run.to,
        place_nodes(spacing, spatial_breakpoints(statement.problems, plain.x()), 1, width_growth)}},
      std::clamp(options.rtol / rtol_reduction, tightest_rtol, loosest_rtol)};
  const RichardsonRun richardson = run_richardson(refinement);
  if (richardson.slab_solutions.empty()) return errors;
  const auto& [fine, middle, outputs] = richardson.slab_solutions[0];
  const auto x = options.x_eval.empty() ? mesh.x() : std::span(options.x_eval);
  const Resampler from_fine(fine.mesh, breaks, x);
  const Resampler from_middle(middle, breaks, x);
  for (std::size_t k = 0; k < times.size(); ++k) {
    const std::size_t same = std::min(k, own.t_eval.size() - 1);
    for (std::size_t f = 0; same < outputs.size() && times[k] > start && f < fields; ++f) {
      poll();
      const auto differences =
          std::span(outputs[same].differences).subspan(f * middle.x().size(), middle.x().size());
      const double* const u = row(f, k);
      double& most = errors[f * times.size() + k] = 0;
      for (std::size_t i = 0; i < x.size(); ++i) {
        // Richardson extrapolation from the two finest levels.
        const double best = from_fine.cubic(fine.field(outputs[same].u, f), i) -
                            from_middle.linear(differences, i) / (richardson.ratios[f] - 1);
        most = std::max(most, std::abs(u[i] - best));
      }
    }
  }
  return errors;
}

}  // namespace thetastep::detail
