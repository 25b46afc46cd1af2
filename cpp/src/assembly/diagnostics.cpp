#include <algorithm>
#include <cmath>
#include <optional>

#include <thetastep/diagnostics.hpp>

#include "assembly/linearization.hpp"
#include "assembly/storage.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

namespace {

// The flux through a whole surface, -x^m k u_x, is known to second order in the middle of each
// cell. It changes by what the capacity in between takes up, so it is interpolated against the
// capacity passed: that is smooth across layers, and right near an axis.
class FluxProfile {
 public:
  explicit FluxProfile(const Problem& problem) : rod_(problem, {}, {}), mesh_(rod_.mesh()) {
    if (rod_.traits().nonlinear) about_.emplace(rod_);
  }

  void set_state(std::span<const double> u, double t) {
    u_ = u;
    t_ = t;
    if (!about_) return rod_.sample(Coefficient::diffusion, t);
    about_->move_to(t, u);
    about_->update_coefficients();
    inflows_ = {about_->inflow(0), about_->inflow(1)};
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
  [[nodiscard]] double diffusion(std::size_t cell) const {
    if (!about_) return rod_.field(Coefficient::diffusion).at(cell, 0);
    return cell < rod_.first() ? about_->diffusion(0, 0)
                               : about_->diffusion(cell - rod_.first(), 1);
  }
  [[nodiscard]] double inflow(const End& end, double u) const {
    if (about_) return inflows_[end.side];
    return end.transfer.at(t_) * (end.value.at(t_) - u) +
           end.inflow_unit(rod_.field(Coefficient::diffusion).end(end.side)) * end.inflow.at(t_);
  }
  [[nodiscard]] double in_cell(std::size_t cell) const {
    return mesh_.area(mesh_.middle(cell)) * diffusion(cell) * (u_[cell] - u_[cell + 1]) /
           mesh_.width(cell);
  }
  [[nodiscard]] double held(std::size_t cell, std::size_t side) const {
    return rod_.field(Coefficient::capacity).at(cell, side) * mesh_.half_volume(cell, side);
  }

  [[nodiscard]] double at_node(std::size_t cell, std::size_t side) const {
    const End& end = rod_.ends()[side];
    const std::size_t cells = mesh_.cells();
    if (cell != mesh_.end_cell(side) || end.kind == End::Kind::periodic) {
      const std::size_t other = (side == 0 ? cell + cells - 1 : cell + 1) % cells;
      return std::lerp(in_cell(cell), in_cell(other),
                       held(cell, side) / (held(cell, side) + held(other, 1 - side)));
    }
    if (end.open()) {
      return mesh_.area(mesh_.end(side)) * (side == 0 ? 1 : -1) * inflow(end, u_[cell + side]);
    }
    const std::size_t inner = side == 0 ? 1 : cell - 1;
    return std::lerp(in_cell(cell), in_cell(inner),
                     -held(cell, side) / (held(cell, 1 - side) + held(inner, side)));
  }

  Rod rod_;
  const Mesh& mesh_;
  std::optional<Linearization> about_;
  std::array<double, 2> inflows_{};
  std::span<const double> u_;
  double t_ = 0;
};

// Every node of it is an unknown.
Problem insulated(Problem problem) {
  problem.left = problem.right = Neumann{};
  return problem;
}

void require_conserved(const Rod& rod, bool has_times) {
  if (rod.law(Coefficient::capacity) != nullptr && !rod.traits().stored) {
    refuse("capacity depends on time or on the slope, so nothing is conserved and there is no ",
           "content. To conserve an amount, give it as storage.");
  }
  const Law* storage = rod.law(Coefficient::storage);
  if (storage != nullptr && storage->form.time && !has_times)
    refuse("storage depends on time. Give content() the time of each state.");
}

std::vector<double> content_at(const Problem& problem, std::span<const double> u,
                               std::span<const double> t) {
  const std::size_t nodes = problem.grid.size();
  if (u.size() % nodes != 0) {
    refuse("u has ", u.size(), " entries. Give ", nodes, ", one for each node, for each state.");
  }
  require_finite("u", u);
  validate(problem);
  Rod rod(insulated(problem), {}, {});
  require_conserved(rod, !t.empty() || u.empty());
  std::optional<Linearization> about;
  Buffer<double> amounts;
  double lowest = 0;
  if (rod.traits().stored) amounts.resize(about.emplace(rod).length());
  if (rod.traits().stored && !problem.storage) {
    rod.start(problem.initial, t.empty() ? 0 : t[0], amounts.span().first(nodes));
    lowest = std::ranges::min(amounts.span().first(nodes));
  }
  std::vector<double> totals(u.size() / nodes);
  for (std::size_t state = 0; state < totals.size(); ++state) {
    const auto own = u.subspan(state * nodes, nodes);
    if (about) {
      about->move_to(t.empty() ? 0 : t[state], own, lowest);
      about->amounts(amounts.data());
    }
    for (std::size_t i = 0; i < nodes; ++i) {
      poll_at(state * nodes + i);
      totals[state] += row_weight(NodeSite{rod, i}) * (about ? amounts[i] : own[i]);
    }
  }
  require_finite("The content", totals);
  return totals;
}

}  // namespace

std::vector<double> content(const Problem& problem, std::span<const double> u) {
  return content_at(problem, u, {});
}

std::vector<double> content(const Problem& problem, std::span<const double> u,
                            std::span<const double> t) {
  require_size("u", u.size(), t.size() * problem.grid.size(), "node at each time");
  require_finite("t", t);
  return content_at(problem, u, t);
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
