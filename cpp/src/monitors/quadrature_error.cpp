#include "monitors/quadrature_error.hpp"

#include <cmath>
#include <stdexcept>

#include "assembly/laws/profiles.hpp"
#include "monitors/ranges.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

constexpr Cause quadrature_error{Concern::resolution, "quadrature error"};

// Warns if the integral of a function on the grid is visibly different from a finer midpoint rule.
// `exact` has the function's values at the middles of equal parts of each cell. `sampled` has the
// values that the scheme uses, which are at the nodes, or for a diffusion at the middles of the
// cells. For a diffusion, the integral is that of its reciprocal, the resistance.
void compare_integrals(const Mesh& mesh, std::string_view name, std::vector<double> exact,
                       std::vector<double> sampled, const std::string& label, Warnings& warnings) {
  const bool resists = name == "diffusion";
  if (resists && !(resists_finitely(exact) && std::ranges::min(sampled) > 0)) return;
  const double base = name == "initial" ? std::ranges::min(exact) : 0;
  const std::size_t parts = exact.size() / mesh.cells();
  double truth = 0;
  double size = 0;
  double taken = 0;
  for (std::size_t j = 0; j < mesh.cells(); ++j) {
    const auto volume = [&](std::size_t side) {
      return resists ? mesh.width(j) / 2 : mesh.half_volume(j, side);
    };
    for (std::size_t k = 0; k < parts; ++k) {
      const double value = resists ? 1 / exact[j * parts + k] : exact[j * parts + k] - base;
      const double share = volume(2 * k / parts) * 2 / static_cast<double>(parts);
      truth += share * value;
      size += share * std::abs(value);
    }
    taken += resists ? mesh.width(j) / sampled[j]
                     : volume(0) * (sampled[j] - base) + volume(1) * (sampled[j + 1] - base);
  }
  // An initial field that varies by less than this share of its level is constant but for rounding.
  constexpr double rounding_share = 1e-9;
  if (!(std::abs(taken - truth) > visible * size) || size <= rounding_share * std::abs(base))
    return;
  warnings.add(quadrature_error,
               text(label, "The grid is too coarse for ", name, ": its nodes put the integral of ",
                    resists     ? "1/diffusion"
                    : base != 0 ? "it, above its least value,"
                                : "it",
                    " at ", brief(taken, 3), ", where it is ", brief(truth, 3),
                    ". Give Layers or Points if "
                    "it has jumps or spikes, or else use more cells, or Grid.adaptive."));
}

}  // namespace

void check_quadrature(const Problem& problem, const std::string& label, double t,
                      Warnings& warnings) {
  // A finer grid is not checked, and a coarser one is sampled at about this many points or more.
  // The figure trades the cost of the check against the narrowest feature that it finds.
  constexpr std::size_t most_cells = 4096;
  if (problem.grid.cells() > most_cells || warnings.has(quadrature_error)) return;
  std::vector<Profile> profiles = profiles_of(problem);
  std::erase_if(profiles, [](const Profile& profile) {
    const auto* called = std::get_if<forms::FieldCallback>(&profile.form);
    return profile.is_law() ||
           (called != nullptr && (called->function->of_time || !called->function->anywhere));
  });
  if (profiles.empty()) return;
  const Mesh mesh(Problem{.grid = problem.grid, .geometry = problem.geometry});
  const auto x = mesh.x();
  const std::size_t parts = 2 * std::max<std::size_t>(2, most_cells / 2 / mesh.cells());
  std::vector<double> between;
  between.reserve(parts * mesh.cells());
  for (std::size_t j = 0; j < mesh.cells(); ++j) {
    const double step = mesh.width(j) / static_cast<double>(parts);
    for (std::size_t k = 0; k < parts; ++k)
      between.push_back(x[j] + step * (static_cast<double>(k) + 0.5));
  }
  const auto middles =
      tabulate<double>(mesh.cells(), [&](std::size_t j) { return mesh.middle(j); });
  for (const Profile& profile : profiles) {
    try {
      compare_integrals(mesh, profile.name, profile.sample(between, t, 0),
                        profile.sample(profile.name == "diffusion" ? middles : x, t, 0), label,
                        warnings);
    } catch (const std::logic_error&) {
      continue;  // The function has values only at the nodes.
    }
  }
}

}  // namespace thetastep::detail
