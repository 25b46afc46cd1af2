// Places points on a mesh, and works out what they add to the rows.

#include "assembly/model/points.hpp"

#include "assembly/model/discrete_problem.hpp"
#include "assembly/model/stencil.hpp"
#include "assembly/model/storage.hpp"

namespace thetastep::detail {

CellPosition place_point(const Mesh& mesh, const char* name, double x) {
  const CellPosition place =
      mesh.locate(text("A point of ", name, " at x"), mesh.snapped(x, mesh.rounding()));
  if (place.fraction == 1 && mesh.contact_cell(place.cell + 1) != nullptr) {
    refuse(name, " has a point at x=", x, ", on a contact, where u has two values. Move it a ",
           "little to the side on which it acts.");
  }
  return place;
}

std::vector<Load> loads_of(const DiscreteProblem& problem, const char* name,
                           std::span<const double> positions) {
  const Mesh& mesh = problem.mesh();
  std::vector<Load> loads;
  for (std::size_t point = 0; point < positions.size(); ++point) {
    poll_at(point);
    const auto [cell, fraction] = place_point(mesh, name, positions[point]);
    for (std::size_t side = 0; side < 2; ++side) {
      const double share = side == 0 ? 1 - fraction : fraction;
      // For a Dirichlet node at the left end, this wraps round to a number beyond the last unknown.
      std::size_t unknown = mesh.vertex(cell + side) - problem.first();
      if (problem.structure().periodic) unknown %= problem.size();
      const bool pinned = problem.ends()[side].pinned && cell == mesh.end_cell(side);
      if (share > 0 && unknown < problem.size() && !pinned) {
        loads.push_back({point, unknown, share / row_weight(NodeStencil{problem, unknown})});
      } else if (share == 1) {
        refuse(name, " has a point at x=", positions[point], ", where ",
               problem.ends()[side].name(),
               " is Dirichlet, so it can have no effect. Move it inside, or give that end an "
               "inflow in place of its value.");
      }
    }
  }
  return loads;
}

PointSources::PointSources(const PointValues& point_values) {
  values.reserve(point_values.values.size());
  for (const Signal& value : point_values.values) values.emplace_back("source", "values", value);
}

PackedLoads::PackedLoads(std::span<DiscreteProblem* const> problems, const Ordering& ordering) {
  if (std::ranges::none_of(
          problems, [](const DiscreteProblem* problem) { return problem->structure().has_points; }))
    return;
  const Buffer<std::size_t> slots = ordering.all_slots();
  for (std::size_t lane = 0; lane < ordering.width(); ++lane) {
    const std::size_t member = std::min(lane, problems.size() - 1);
    for (const auto& [point, unknown, weight] : problems[member]->points().loads)
      entries_.push_back({slots[unknown] + lane, member, point, weight});
  }
}

}  // namespace thetastep::detail
