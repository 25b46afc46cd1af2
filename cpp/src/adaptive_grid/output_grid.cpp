// Chooses the nodes of the output of an adaptive run, and interpolates the results there.

#include "adaptive_grid/output_grid.hpp"

#include <algorithm>
#include <cmath>

#include "run/setup/initial_state.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

std::vector<double> sorted_distinct(std::vector<double> x, double slack) {
  std::ranges::sort(x);
  x.erase(std::unique(x.begin(), x.end(), [&](double a, double b) { return b - a <= slack; }),
          x.end());
  return x;
}

// Returns the initial values at `x`. They are evaluated from the problem at those very positions,
// so they have no interpolation error. `level` is the grid whose nodes are `x`, or null.
std::vector<double> initial_values_at(const Statement& statement, const GridLevel& fine,
                                      std::span<const double> x, double t, const GridLevel* level) {
  if (level != nullptr) return initial_state_of(level->statement, t);
  std::vector<double> nodes = copy_of(fine.statement.grid().x());
  const double slack = least_width(nodes.front(), nodes.back());
  for (const double at : x) {
    const double snapped = fine.mesh.snapped(at, slack);
    nodes.push_back(std::clamp(snapped, fine.mesh.end(0), fine.mesh.end(1)));
  }
  const GridLevel own(statement, sorted_distinct(std::move(nodes), 0));
  return resampled(own, Resampler(own.mesh, {}, x), initial_state_of(own.statement, t));
}

// A spacing derived from curvature is too wide at a kink. In each cell of `nodes` where linear
// interpolation of the slab's outputs is too inaccurate, this adds a node at the position of the
// largest error. Returns whether any node was added.
bool add_nodes_at_kinks(const RefinementResult& run, const SlabSolution& slab, double tol,
                        std::vector<double>& nodes) {
  const auto& [fine, middle, outputs] = slab;
  if (outputs.empty()) return false;
  const GridLevel level(fine.statement, nodes);
  const Resampler there(fine.mesh, run.breaks, level.mesh.x());
  const Resampler back(level.mesh, {}, fine.mesh.x());
  std::vector<std::pair<double, double>> worst(level.nodes());  // the error and its position
  for (const OutputSnapshot& output : outputs) {
    const std::vector<double> moved = resampled(fine, there, output.u);
    for (std::size_t f = 0; f < fine.fields(); ++f) {
      for (std::size_t i = 0; !run.richardson.is_initial_data(output, f) && i < fine.nodes(); ++i) {
        const double off = back.linear(level.field(moved, f), i) - fine.field(output.u, f)[i];
        auto& own = worst[back.place(i).cell];
        own = std::max(own, {std::abs(off) / output.indicators[f].range, fine.mesh.x()[i]});
      }
    }
  }
  // The share of the tolerance that linear interpolation may use. The run itself uses most of the
  // rest.
  constexpr double interpolation_share = 0.3;
  const std::size_t before = nodes.size();
  for (const auto& [off, x] : worst) {
    if (off > interpolation_share * tol) nodes.push_back(x);
  }
  nodes = sorted_distinct(std::move(nodes), 0);
  return nodes.size() > before;
}

}  // namespace

std::vector<double> output_nodes(std::span<const RefinementResult> runs, double tol) {
  // The values here are empirical, and trade the size of the output against its accuracy between
  // nodes.
  //
  // Even a straight profile gets this many cells.
  constexpr double least_cells = 16;
  // The quadrature error of the inputs in each cell is kept this many times below `tol`.
  constexpr double quadrature_margin = 100;
  // The share of `tol` at which the interpolation error is aimed. It is below the share at which
  // add_nodes_at_kinks() steps in.
  constexpr double interpolation_aim = 0.2;
  // The limit that InterpolationError::spacing() puts on refinement.
  constexpr double most_refinement = 16;
  // Neighbouring cells differ in width by about this fraction at most, to keep the grid smooth.
  constexpr double width_growth = 0.15;
  // Each round adds at most one node to a cell, so a kink may need several rounds.
  constexpr int most_kink_rounds = 10;

  const double a = runs[0].breaks.front();
  const double b = runs[0].breaks.back();
  Spacing all{{a, b}, {(b - a) / least_cells}};
  std::vector<double> breaks;
  for (const auto& [richardson, own_breaks, data] : runs) {
    breaks.insert(breaks.end(), own_breaks.begin(), own_breaks.end());
    all.refine(data.within(tol / quadrature_margin, /*initial=*/false));
    for (const auto& [fine, middle, outputs] : richardson.slab_solutions) {
      poll();
      InterpolationError interpolation_error(fine.mesh.x());
      for (const OutputSnapshot& output : outputs) {
        for (std::size_t f = 0; f < fine.fields(); ++f) {
          if (!richardson.is_initial_data(output, f))
            interpolation_error.add(fine.field(output.u, f), 1 / output.indicators[f].range);
        }
        if (richardson.is_initial_data(output, 0))
          all.refine(data.within(tol / quadrature_margin, /*initial=*/true));
      }
      all.refine(interpolation_error.spacing(interpolation_aim * tol, most_refinement));
      // A storage law may change sharply where u does not, so keep the cell widths of the middle
      // level.
      const auto x = fine.statement.grid().x();
      if (!outputs.empty() && std::ranges::any_of(fine.statement.problems, [](const Problem& own) {
            return own.storage.has_value();
          }))
        all.refine({copy_of(x), tabulate<double>(x.size() - 1, [&](std::size_t j) {
                      return 2 * (x[j + 1] - x[j]);
                    })});
    }
  }
  std::vector<double> nodes =
      place_nodes(all, sorted_distinct(std::move(breaks), 0), 2, width_growth);
  for (const RefinementResult& run : runs) {
    for (const SlabSolution& slab : run.richardson.slab_solutions) {
      for (int turn = 0; turn < most_kink_rounds && add_nodes_at_kinks(run, slab, tol, nodes);
           ++turn)
        poll();
    }
  }
  return nodes;
}

ResampledOutputs resample_outputs(const Statement& statement, RefinementResult& run,
                                  std::span<const double> x, GridLevel* level) {
  ResampledOutputs found;
  const RichardsonRun& richardson = run.richardson;
  for (auto& [fine, middle, outputs] : run.richardson.slab_solutions) {
    if (outputs.empty()) continue;
    const Resampler from_fine(fine.mesh, run.breaks, x);
    const Resampler from_middle(middle, run.breaks, x);
    const auto shared = shared_nodes(fine.mesh.x(), middle.x());
    for (const OutputSnapshot& output : outputs) {
      poll();
      const std::vector<double> plain = resampled(fine, from_fine, output.u);
      std::vector<double>& u = found.u.emplace_back(plain);
      std::vector<double>& errors = found.error.emplace_back(fine.fields());
      found.t.push_back(output.t);
      // Conserving the content may move a value by this share of the tolerance, which is about what
      // the error of the run leaves free.
      constexpr double correction_share = 0.4;
      const auto most = tabulate<double>(fine.fields(), [&](std::size_t f) {
        return correction_share * statement.grid().tol() * output.indicators[f].range;
      });
      if (level != nullptr) conserve_content(fine, *level, from_fine, output.u, output.t, most, u);
      std::vector<double> start;
      for (std::size_t f = 0; f < fine.fields(); ++f) {
        const std::size_t at = f * x.size();
        if (richardson.is_initial_data(output, f)) {
          if (start.empty()) start = initial_values_at(statement, fine, x, output.t, level);
          std::copy_n(&start[at], x.size(), &u[at]);
          continue;
        }
        const auto differences =
            std::span(output.differences).subspan(f * shared.size(), shared.size());
        const auto own = fine.field(output.u, f);
        const auto thinned =
            tabulate<double>(shared.size(), [&](std::size_t i) { return own[shared[i]]; });
        for (std::size_t i = 0; i < x.size(); ++i) {
          // The error has three parts: the Richardson estimate, the correction of the content, and
          // the error of cubic interpolation. Cubics are of order 4, so their error is 1 / (2^4 -
          // 1) of the difference between the cubic through every node and that through every other
          // node.
          const double off = from_middle.linear(differences, i) / (richardson.ratios[f] - 1) +
                             (u[at + i] - plain[at + i]);
          const double between = std::abs(from_middle.cubic(thinned, i) - plain[at + i]) / 15;
          errors[f] = std::max(errors[f], std::abs(off) + between);
        }
      }
    }
    fine.release();
  }
  return found;
}

}  // namespace thetastep::detail
