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

// The error in u across the innermost cell of a hollow cylinder or sphere. If the radius changes
// much within that cell, the area at its middle overstates its conductance.
double error_of_shell(const Mesh& mesh, std::span<const double> u) {
  if (mesh.slab() || mesh.is_axis(0)) return 0;
  const double a = mesh.x()[0];
  const double b = mesh.x()[1];
  const double resistance = mesh.geometry() == Geometry::cylinder ? std::log(b / a) : 1 / a - 1 / b;
  // This bounds the estimate for a tiny inner radius.
  constexpr double most_relative_error = 10.0;
  return std::abs(u[1] - u[0]) *
         std::min(resistance * mesh.area(mesh.middle(0)) / (b - a) - 1, most_relative_error);
}

// The largest difference between the values at neighbouring nodes.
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

// Returns a message if `u` bends too sharply between the nodes. `seen` has the extremes of the
// earlier states. stated_problem() is called only if a cheap first test finds a steep step.
std::optional<std::string> find_sharp_bend(const DiscreteProblem& problem,
                                           std::span<const double> u, Extremes seen,
                                           FunctionRef<Problem()> stated_problem) {
  // A coarse grid also gives the wrong speed to a front that a reaction drives, so a problem with a
  // reaction is judged more strictly.
  const bool reacts =
      problem.law(Coefficient::source) != nullptr || problem.law(Coefficient::decay) != nullptr;
  const double most = reacts ? visible / 2 : visible;
  const double step = steepest_step(u);
  // The estimate at an inner node is at most a quarter of the steepest step, so a state without a
  // steep step needs no closer look.
  constexpr double least_step_ratio = 3;
  if (!(step > least_step_ratio * most * range_of(seen, u))) return {};
  const auto [low, high] = std::ranges::minmax(u);
  const double range = range_of(seen.with({low, high}), u);
  const auto x = problem.mesh().x();
  const std::array stated{stated_problem()};
  // Without diffusion, and without a scheme that smears, a jump belongs to the true solution. No
  // grid would show it any smoother.
  if (InputAccess::is_zero(stated[0].diffusion) &&
      (problem.structure().limited || !problem.structure().has_transport))
    return {};
  const std::vector<double> given = spatial_breakpoints(stated);
  // A bend at a breakpoint of the problem's data is real. A node counts as on a breakpoint if it is
  // within this share of the domain.
  constexpr double rounding_share = 1e-9;
  const auto is_given = [&](double at) {
    const double slack =
        std::max(problem.mesh().rounding(), rounding_share * (x.back() - x.front()));
    return *std::ranges::lower_bound(given, at - slack) <= at + slack;
  };
  double worst = error_of_shell(problem.mesh(), u);
  std::size_t where = 0;
  for (std::size_t i = 1; i + 1 < u.size(); ++i) {
    const double left = x[i] - x[i - 1];
    const double right = x[i + 1] - x[i];
    if (left == 0 || right == 0) continue;
    const double turn = std::abs((u[i + 1] - u[i]) / right - (u[i] - u[i - 1]) / left);
    // The error of linear interpolation in the longer cell, for the parabola through the three
    // nodes. It is capped by the change in u, since the curvature in a short cell says little about
    // a long one.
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
  // If the initial field has Points, its height is set by the grid and says nothing of the
  // solution.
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
