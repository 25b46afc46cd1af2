#include <array>
#include <cmath>

#include <thetastep/diagnostics.hpp>

#include "assembly/end.hpp"
#include "assembly/samples.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

namespace {

// The flux through a whole surface, -x^m k u_x, is known to second order in the middle of each
// cell. It changes by what the capacity in between takes up, so it is interpolated against the
// capacity passed: that is smooth across layers, and right near an axis.
class FluxProfile {
 public:
  explicit FluxProfile(const Problem& problem)
      : mesh_(problem.grid, problem.geometry),
        diffusion_("diffusion", problem.diffusion, mesh_, Placement::in_series, Sign::not_negative),
        capacity_("capacity", problem.capacity, mesh_, Placement::halves, Sign::positive),
        ends_{End(problem.left, 0, mesh_), End(problem.right, 1, mesh_)} {}

  void set_state(std::span<const double> u, double t) {
    u_ = u;
    t_ = t;
    if (diffusion_.varies()) diffusion_.update(mesh_, t);
  }

  [[nodiscard]] double at(double x) const {
    const auto [cell, fraction] = locate(mesh_.x(), "x", x);
    const std::size_t side = fraction < 0.5 ? 0 : 1;
    const double node = mesh_.x()[cell + side];
    if (mesh_.is_axis(0) && x <= 0) return 0;
    const double volume = std::abs(x - node) * mesh_.mean_area(x, node);
    return std::lerp(at_node(cell, side), in_cell(cell), volume / mesh_.half_volume(cell, side)) /
           mesh_.area(x);
  }

 private:
  [[nodiscard]] double in_cell(std::size_t cell) const {
    return mesh_.area(mesh_.middle(cell)) * diffusion_.at(cell, 0) * (u_[cell] - u_[cell + 1]) /
           mesh_.width(cell);
  }
  [[nodiscard]] double held(std::size_t cell, std::size_t side) const {
    return capacity_.at(cell, side) * mesh_.half_volume(cell, side);
  }

  [[nodiscard]] double at_node(std::size_t cell, std::size_t side) const {
    const End& end = ends_[side];
    const std::size_t cells = mesh_.cells();
    if (cell != mesh_.end_cell(side) || end.kind == End::Kind::periodic) {
      const std::size_t other = (side == 0 ? cell + cells - 1 : cell + 1) % cells;
      return std::lerp(in_cell(cell), in_cell(other),
                       held(cell, side) / (held(cell, side) + held(other, 1 - side)));
    }
    if (end.open()) {
      const double inflow = end.transfer.at(t_) * (end.value.at(t_) - u_[cell + side]) +
                            end.inflow_unit(diffusion_.end(side)) * end.inflow.at(t_);
      return mesh_.area(mesh_.end(side)) * (side == 0 ? inflow : -inflow);
    }
    const std::size_t inner = side == 0 ? 1 : cell - 1;
    return std::lerp(in_cell(cell), in_cell(inner),
                     -held(cell, side) / (held(cell, 1 - side) + held(inner, side)));
  }

  Mesh mesh_;
  Samples diffusion_, capacity_;
  std::array<End, 2> ends_;
  std::span<const double> u_;
  double t_ = 0;
};

}  // namespace

std::vector<double> content(const Problem& problem, std::span<const double> u) {
  const std::size_t nodes = problem.grid.size();
  if (u.size() % nodes != 0) {
    refuse("u has ", u.size(), " entries. Give ", nodes, ", one for each node, for each state.");
  }
  require_finite("u", u);
  validate(problem);
  const Mesh mesh(problem.grid, problem.geometry);
  const Samples capacity("capacity", problem.capacity, mesh, Placement::halves, Sign::positive);
  std::vector<double> totals(u.size() / nodes);
  for (std::size_t state = 0; state < totals.size(); ++state) {
    for (std::size_t cell = 0; cell < mesh.cells(); ++cell) {
      poll_at(state * mesh.cells() + cell);
      for (std::size_t side = 0; side < 2; ++side) {
        totals[state] +=
            capacity.at(cell, side) * mesh.half_volume(cell, side) * u[state * nodes + cell + side];
      }
    }
  }
  require_finite("The content", totals);
  return totals;
}

std::vector<double> flux(const Problem& problem, std::span<const double> u,
                         std::span<const double> t, std::span<const double> x) {
  const std::size_t nodes = problem.grid.size();
  require_size("u", u.size(), t.size() * nodes, "node at each time");
  require_finite("u", u);
  require_finite("t", t);
  validate(problem);
  FluxProfile profile(problem);
  std::vector<double> fluxes;
  reserve(fluxes, t.size() * x.size());
  for (std::size_t i = 0; i < t.size(); ++i) {
    poll();
    profile.set_state(u.subspan(i * nodes, nodes), t[i]);
    for (const double position : x) {
      poll_at(fluxes.size());
      fluxes.push_back(profile.at(position));
    }
  }
  require_finite("The flux", fluxes);
  return fluxes;
}

double flux(const Problem& problem, std::span<const double> u, double t, double x) {
  return flux(problem, u, {&t, 1}, {&x, 1})[0];
}

}  // namespace thetastep
