// The public flux(), which interpolates between the fluxes that NodeFluxes gives at the nodes.
#include <cmath>

#include <thetastep/diagnostics.hpp>

#include "assembly/operators/problem_set.hpp"
#include "postprocess/node_fluxes.hpp"
#include "support/checks.hpp"
#include "support/memory.hpp"

namespace thetastep {

using namespace detail;

namespace {

// The share of its change across a cell that the diffusive flux has made at `fraction` of the way.
// With a flow, that flux has a boundary layer, and varies as exp(peclet * fraction). Without a
// flow, the share is `plain`, the share of the cell's volume.
double layer_share(double peclet, double fraction, double plain) {
  // Below this the layer hardly changes the share, and the formula tends to 0 / 0.
  constexpr double negligible_peclet = 1e-6;
  if (std::abs(peclet) < negligible_peclet || fraction == 0 || fraction == 1) return plain;
  const double size = std::abs(peclet);
  const double from_wall = peclet < 0 ? fraction : 1 - fraction;
  const double fallen = std::expm1(-size * from_wall) / std::expm1(-size);
  return plain + (peclet < 0 ? fallen : 1 - fallen) - fraction;
}

// The total or the diffusive flux per unit area at a place in a cell. The total flux is linear in
// the volume from each node to the middle of the cell, and jumps at a point source.
double flux_at(const NodeFluxes& fluxes, CellPosition place, bool total) {
  const Mesh& mesh = fluxes.problem().mesh();
  if (place.fraction == 0 && place.cell > 0 && mesh.contact_cell(place.cell - 1) == nullptr)
    place = {place.cell - 1, 1};
  const auto [j, fraction] = place;
  const double x = std::lerp(mesh.x()[j], mesh.x()[j + 1], fraction);
  if (mesh.is_axis(0) && x <= 0) return 0;
  NodeFluxes::Cell cell = fluxes.cell(j);
  double passed = 0;
  for (const auto& [at, value] : fluxes.points()) {
    if (at.cell != j) continue;
    cell.face -= (1 - at.fraction) * value;
    cell.total[1] -= value;
    cell.diffusive[1] -= value;
    if (at.fraction < fraction || fraction == 1) passed += value;
  }
  const std::size_t side = fraction < 0.5 ? 0 : 1;
  const double node = mesh.x()[j + side];
  const double share = std::abs(x - node) * mesh.mean_area(x, node) / mesh.half_volume(j, side);
  const double smooth = std::lerp(cell.total[side], cell.face, share);
  if (total) return (smooth + passed) / mesh.area(x);
  if (std::isnan(cell.peclet)) return 0;
  const double near =
      share * mesh.half_volume(j, side) / (mesh.half_volume(j, 0) + mesh.half_volume(j, 1));
  const double plain = side == 0 ? near : 1 - near;
  const double bulge = smooth - std::lerp(cell.total[0], cell.total[1], plain);
  const double between =
      std::lerp(cell.diffusive[0], cell.diffusive[1], layer_share(cell.peclet, fraction, plain));
  return (between + bulge + passed) / mesh.area(x);
}

std::vector<double> flux_of(const Statement& statement, std::size_t field,
                            std::span<const double> u, std::span<const double> t,
                            std::span<const double> x, const FluxOptions& options) {
  check(statement);
  ProblemSetOf<DiscreteProblem> problems(statement, options.space, {}, /*observed=*/true);
  NodeFluxes profile(problems[field], statement.problems[field].source);
  const Mesh& mesh = problems[field].mesh();
  const double any_time = 0;
  if (t.empty() && !u.empty()) {
    problems[field].require_constant("the flux of a state needs its time. Give a solution.");
    t = {&any_time, 1};
  }
  const std::size_t nodes = problems.nodes();
  require_size("u", u.size(), problems.size() * t.size() * nodes, "node at each time");
  require_finite("u", u);
  require_finite("t", t);
  std::vector<double> fluxes;
  if (t.empty()) return fluxes;
  const auto snapped = [&](std::size_t i) { return mesh.snapped(x[i], mesh.rounding()); };
  const std::vector<CellPosition> places = mesh.locate("x", tabulate<double>(x.size(), snapped));
  const auto [first, last] = std::ranges::minmax(t);
  reserve(fluxes, t.size() * x.size());
  for (std::size_t i = 0; i < t.size(); ++i) {
    poll();
    problems.take(&u[i * nodes], t.size() * nodes);
    profile.move_to(t[i], problems.state(field), {first, last});
    for (const CellPosition& place : places) {
      poll_at(fluxes.size());
      fluxes.push_back(flux_at(profile, place, options.total));
    }
  }
  require_finite("The flux", fluxes);
  return fluxes;
}

}  // namespace

std::vector<double> flux(const Problem& problem, std::span<const double> u,
                         std::span<const double> t, std::span<const double> x,
                         const FluxOptions& options) {
  return flux_of(problem, 0, u, t, x, options);
}

std::vector<double> flux(const Coupled& system, std::string_view field, std::span<const double> u,
                         std::span<const double> t, std::span<const double> x,
                         const FluxOptions& options) {
  const Statement statement(system);
  return flux_of(statement, field_number(statement.names, "field is", field), u, t, x, options);
}

double flux(const Problem& problem, std::span<const double> u, double t, double x,
            const FluxOptions& options) {
  return flux(problem, u, {&t, 1}, {&x, 1}, options)[0];
}

}  // namespace thetastep
