#include "monitors/resolution.hpp"

#include <cmath>
#include <utility>

#include "monitors/numerical_diffusion.hpp"
#include "monitors/ranges.hpp"
#include "problem/input_access.hpp"
#include "problem/method.hpp"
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

// Returns a message if `u` bends too sharply between the nodes. `seen` has its earlier values, and
// stated_problem() is called only if there is cause.
std::optional<std::string> find_sharp_bend(const DiscreteProblem& problem,
                                           std::span<const double> u, Extremes seen,
                                           FunctionRef<Problem()> stated_problem) {
  // A front that a reaction drives also takes a wrong speed from its grid.
  const bool reacts =
      problem.law(Coefficient::source) != nullptr || problem.law(Coefficient::decay) != nullptr;
  const double most = reacts ? visible / 2 : visible;
  const double step = steepest_step(u);
  if (!(step > 3 * most * range_of(seen, u))) return {};
  const auto [low, high] = std::ranges::minmax(u);
  const double range = range_of(seen.with({low, high}), u);
  const auto x = problem.mesh().x();
  const std::array stated{stated_problem()};
  // A jump is then what the equation has, and is as sharp as any grid would show it.
  if (InputAccess::is_zero(stated[0].diffusion) &&
      (problem.structure().limited || !problem.structure().has_transport))
    return {};
  const std::vector<double> given = spatial_breakpoints(stated);
  const auto is_given = [&](double at) {
    const double slack = std::max(problem.mesh().rounding(), 1e-9 * (x.back() - x.front()));
    return *std::ranges::lower_bound(given, at - slack) <= at + slack;
  };
  double worst = error_of_shell(problem.mesh(), u);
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
  if (worst <= most * range) return {};
  return text(problem.label(), "The grid is too coarse at x=", brief(x[where]),
              ": the last output ", "bends so sharply there that it is off by ",
              percent(worst / range), " of its range or more. ", finer_grid);
}

}  // namespace

std::span<const double> ResolutionMonitor::at_nodes() {
  if (!subject_.problem.structure().has_contacts) return subject_.state;
  nodes_.resize(subject_.problem.mesh().x().size());
  subject_.problem.mesh().show(subject_.state, nodes_.span());
  return nodes_.span();
}

void ResolutionMonitor::start(Warnings& /*warnings*/) {
  if (subject_.occasion.kind != Occasion::Kind::run) return;
  may_smear_ = may_smear(subject_.problem);
  // The height of a start at points is set by the grid, and says nothing of the solution.
  if (!subject_.starts_at_points) seen_ = rough_extremes(at_nodes());
}

void ResolutionMonitor::look(const View& view, Warnings& /*warnings*/) {
  if (view.t < subject_.occasion.span.to) seen_ = seen_.with(rough_extremes(at_nodes()));
}

void ResolutionMonitor::finish(const Ending& ending, Warnings& warnings) {
  constexpr Cause unresolved{Concern::resolution, "unresolved solution"};
  const Occasion& occasion = subject_.occasion;
  const bool has_no_result =
      ending.failed || (occasion.kind == Occasion::Kind::run && ending.t == occasion.span.from);
  // Wiggles have a warning of their own, and a field that is only rounding has no shape to resolve.
  if (has_no_result || warnings.has(Concern::oscillation) || warnings.has(unresolved) ||
      ending.seen.noise > 0)
    return;
  const Extremes seen = subject_.starts_at_points ? seen_ : seen_.with(ending.seen.range);
  const AssembledProblem& problem = subject_.problem;
  std::optional<std::string> message;
  if (may_smear_) {
    const Theta* const theta = limited_theta(occasion.method);
    const double lead = theta != nullptr ? (0.5 - theta->weight()) * ending.dt : 0;
    // The subject's own samples may have been released by now.
    DiscreteProblem fresh(subject_.stated(), occasion.space, problem.label(), false,
                          problem.field_index());
    message = find_smear(fresh, subject_.state, seen, {occasion.span.from, ending.t}, lead);
  }
  if (!message) message = find_sharp_bend(problem, at_nodes(), seen, subject_.stated);
  if (message) warnings.add(unresolved, std::move(*message));
}

}  // namespace thetastep::detail
