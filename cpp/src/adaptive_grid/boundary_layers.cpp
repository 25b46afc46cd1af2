// Measures the thickness k / v of the boundary layers in the outputs of a run.

#include "adaptive_grid/boundary_layers.hpp"

#include <algorithm>

namespace thetastep::detail {

Spacing boundary_layer_spacing(RichardsonRun& richardson, std::span<const double> breaks,
                               double least) {
  const Span ends{breaks.front(), breaks.back()};
  std::vector<double> widths(breaks.size(), ends.to - ends.from);
  for (auto& [fine, middle, outputs] : richardson.slab_solutions) {
    for (std::size_t f = 0; !outputs.empty() && f < fine.fields(); ++f) {
      ProblemSetOf<DiscreteProblem>& problems = fine.meter().problems();
      Linearization about(problems[f]);
      // Each output costs an evaluation of the coefficients, so at most this many are examined,
      // from the last backwards. The loop ends when the unsigned index wraps around.
      constexpr std::size_t most_samples = 16;
      for (std::size_t k = outputs.size() - 1; k < outputs.size();
           k -= 1 + outputs.size() / most_samples) {
        problems.take(outputs[k].u.data(), fine.nodes());
        about.move_to(outputs[k].t, problems.state(f));
        about.update_coefficients();
        for (std::size_t b = 0; b < breaks.size(); ++b) {
          const auto node =
              std::ranges::lower_bound(fine.mesh.x(), breaks[b]) - fine.mesh.x().begin();
          const std::size_t vertex = problems[f].mesh().vertex(static_cast<std::size_t>(node));
          // Look on both sides of the breakpoint, since each side has its own coefficients.
          for (const std::size_t i : {vertex - 1, vertex + 2}) {
            if (i >= problems[f].size()) continue;
            const auto [diffusion, speed] = about.transport(i);
            if (diffusion > least * speed) widths[b] = std::min(widths[b], diffusion / speed);
          }
        }
      }
    }
    fine.release();
  }
  Spacing all{{ends.from, ends.to}, {ends.to - ends.from}};
  for (std::size_t b = 0; b < breaks.size(); ++b) all.narrow_at(breaks[b], widths[b]);
  return all;
}

}  // namespace thetastep::detail
