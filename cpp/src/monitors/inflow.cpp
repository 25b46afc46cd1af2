#include "monitors/inflow.hpp"

#include <cmath>

#include "assembly/model/stencil.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

bool sets_only_diffusion(const End& end) {
  return end.kind == End::Kind::flux && !end.total && !end.axis;
}

std::string open_end(const DiscreteProblem& problem, const End& end, const std::string& what) {
  return text(problem.label(), end.name(), " sets only the diffusive flux, but ", what,
              ". Use TotalFlux() for a wall, TotalFlux(inflow=...) for an inlet, or a Dirichlet "
              "value.");
}

std::string uneven_flow(const DiscreteProblem& problem, const std::string& what) {
  return text(problem.label(), "An end is TotalFlux, but ", what,
              ", and then -v u_x does not conserve the content. Give conservative=True.");
}

void look_at_ends(const DiscreteProblem& problem, Warnings& warnings) {
  const Samples& velocity = problem.field(Coefficient::velocity);
  for (const End& end : problem.ends()) {
    const double inward = (end.side == 0 ? 1 : -1) * velocity.end(end.side);
    const double still = 1e-9 * std::abs(velocity.at(problem.mesh().end_cell(end.side), 0));
    if (!sets_only_diffusion(end) || inward <= still) continue;
    warnings.add(
        Cause::open_end,
        open_end(problem, end,
                 text("the flow enters there with velocity=", brief(velocity.end(end.side)),
                      " and brings in velocity * u as well")));
  }
}

// A contact passes the whole flux on, so each stretch between contacts may have a flow of its own.
void look_along(const DiscreteProblem& problem, Warnings& warnings) {
  const Mesh& mesh = problem.mesh();
  const Samples& velocity = problem.field(Coefficient::velocity);
  if (velocity.uniform() && mesh.slab()) return;
  double first = not_a_number;
  for (std::size_t j = 0; j < mesh.cells(); ++j) {
    poll_at(j);
    if (mesh.contact_cell(j) != nullptr) {
      first = not_a_number;
      continue;
    }
    for (std::size_t side = 0; side < 2; ++side) {
      const double flow = mesh.area(mesh.x()[j + side]) * velocity.at(j, side);
      if (std::isnan(first)) first = flow;
      if (std::abs(flow - first) <= 1e-9 * std::abs(first)) continue;
      return warnings.add(
          Cause::uneven_flow,
          uneven_flow(problem, text(mesh.slab() ? "velocity" : "x^m velocity", " changes from ",
                                    brief(first), " to ", brief(flow),
                                    " at x=", brief(mesh.x()[j + side]))));
    }
  }
}

}  // namespace

void look_for_leaks(DiscreteProblem& problem, Span run, Warnings& warnings) {
  const bool conservative = problem.structure().conservative;
  const bool counts = conservative || std::ranges::any_of(problem.ends(), &End::total);
  const bool at_ends = counts && std::ranges::any_of(problem.ends(), sets_only_diffusion);
  const bool along = counts && !conservative;
  if (!at_ends && !along) return;
  const Law* const law = problem.law(Coefficient::velocity);
  if (along && law != nullptr)
    warnings.add(Cause::uneven_flow,
                 uneven_flow(problem, "velocity is a law, which may vary along the rod"));
  if (!problem.structure().has_flow) return;
  const auto look = [&](double t) {
    problem.sample(Coefficient::velocity, t);
    if (at_ends && !warnings.has(Cause::open_end)) look_at_ends(problem, warnings);
    if (along && !warnings.has(Cause::uneven_flow)) look_along(problem, warnings);
  };
  look(run.from);
  if (!problem.field(Coefficient::velocity).varies() || run.to <= run.from) return;
  // No round fraction of the run, which a tide could keep step with.
  for (int i = 1; i < 24; ++i) look(std::lerp(run.from, run.to, i / 23.38));
  double t = run.from;
  for (int i = 0; i < 200; ++i) {
    const auto next = problem.operator_breakpoints().next(t, run.to);
    if (!next || next->after >= run.to) break;
    look(t = next->after);
  }
}

LeakWatch::LeakWatch(DiscreteProblem& problem) : problem_(&problem) {
  const bool carries =
      problem.law(Coefficient::advective_flux) != nullptr ||
      (problem.structure().conservative && problem.law(Coefficient::velocity) != nullptr);
  if (carries && std::ranges::any_of(problem.ends(), sets_only_diffusion))
    about_ = std::make_unique<Linearization>(problem);
}

void LeakWatch::look(double t, std::span<const double> state, Warnings& warnings) {
  if (!about_ || warnings.has(Cause::open_end)) return;
  about_->move_to(t, state);
  about_->update_coefficients();
  for (const End& end : problem_->ends()) {
    const double carried = about_->carried_in(end.side);
    if (!(std::abs(carried) > 0)) continue;
    warnings.add(Cause::open_end, open_end(*problem_, end,
                                           text("the flow enters there and brings in ",
                                                brief(carried), " as well, at t=", brief(t))));
  }
}

}  // namespace thetastep::detail
