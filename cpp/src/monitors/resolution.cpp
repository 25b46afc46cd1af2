#include "monitors/resolution.hpp"

#include <cmath>

#include "problem/input_access.hpp"
#include "problem/spatial_breakpoints.hpp"

namespace thetastep::detail {
namespace {

constexpr const char* finer_grid = "Use more cells there, or Grid.adaptive.";

// Where the radius changes much within a cell, its conductance is taken for more than it is.
double error_of_shell(const Mesh& mesh, std::span<const double> u) {
  if (mesh.slab() || mesh.is_axis(0)) return 0;
  const double a = mesh.x()[0];
  const double b = mesh.x()[1];
  const double resistance = mesh.geometry() == Geometry::cylinder ? std::log(b / a) : 1 / a - 1 / b;
  return std::abs(u[1] - u[0]) *
         std::min(resistance * mesh.area(mesh.middle(0)) / (b - a) - 1, 10.0);
}

// The most by which neighbours differ.
double steepest_step(std::span<const double> u) {
  std::array<double, 1024> steps;  // NOLINT(cppcoreguidelines-pro-type-member-init): set as read
  double most = 0;
  for (std::size_t first = 0; first + 1 < u.size(); first += steps.size()) {
    poll_at(first + steps.size() - 1);
    const std::size_t count = std::min(steps.size(), u.size() - 1 - first);
    kernels().combine(std::array{&u[first + 1], &u[first]}.data(), std::array{1.0, -1.0}.data(), 2,
                      false, count, steps.data());
    most = std::max(most, kernels().largest(steps.data(), count));
  }
  return most;
}

}  // namespace

void look_at_bends(const DiscreteProblem& discrete, std::span<const double> u, Extremes seen,
                   FunctionRef<Problem()> problem, Warnings& warnings) {
  // A front that a reaction drives also takes a wrong speed from its grid.
  const bool reacts =
      discrete.law(Coefficient::source) != nullptr || discrete.law(Coefficient::decay) != nullptr;
  const double most = reacts ? visible / 2 : visible;
  const double step = steepest_step(u);
  if (warnings.has(Cause::coarse) || !(step > 3 * most * range_of(seen, u))) return;
  const auto [low, high] = std::ranges::minmax(u);
  const double range = range_of(seen.with({low, high}), u);
  const auto x = discrete.mesh().x();
  const std::array stated{problem()};
  // A jump is then what the equation has, and is as sharp as any grid would show it.
  if (InputAccess::is_zero(stated[0].diffusion) &&
      (discrete.structure().limited || !discrete.structure().has_transport))
    return;
  const std::vector<double> given = spatial_breakpoints(stated);
  const auto is_given = [&](double at) {
    const double slack = std::max(discrete.mesh().rounding(), 1e-9 * (x.back() - x.front()));
    return *std::ranges::lower_bound(given, at - slack) <= at + slack;
  };
  double worst = error_of_shell(discrete.mesh(), u);
  std::size_t where = 0;
  for (std::size_t i = 1; i + 1 < u.size(); ++i) {
    const double left = x[i] - x[i - 1];
    const double right = x[i + 1] - x[i];
    if (left == 0 || right == 0) continue;
    const double turn = std::abs((u[i + 1] - u[i]) / right - (u[i] - u[i - 1]) / left);
    // The sag of a parabola through the three, but for what a short cell cannot show of a long one.
    const double deviation =
        std::min(turn * std::pow(std::max(left, right), 2) / (4 * (left + right)),
                 std::max(std::abs(u[i + 1] - u[i]), std::abs(u[i] - u[i - 1])) / 4);
    if (deviation <= worst || is_given(x[i])) continue;
    worst = deviation;
    where = i;
  }
  if (worst <= most * range) return;
  warnings.add(Cause::coarse,
               text(discrete.label(), "The grid is too coarse at x=", brief(x[where]),
                    ": the last output ", "bends so sharply there that it is off by ",
                    percent(worst / range), " of its range or more. ", finer_grid));
}

}  // namespace thetastep::detail
