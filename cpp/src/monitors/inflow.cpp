#include "monitors/inflow.hpp"

#include <cmath>

#include "assembly/model/stencil.hpp"
#include "stepping/inputs/timeline.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

constexpr Cause open_end{Concern::ends, "open end"};
constexpr Cause uneven_flow{Concern::ends, "uneven flow"};

bool sets_only_diffusion(const End& end) {
  return end.kind == End::Kind::flux && !end.total && !end.axis;
}

std::string open_end_message(const DiscreteProblem& problem, const End& end,
                             const std::string& what) {
  return text(problem.label(), end.name(), " sets only the diffusive flux, but ", what,
              ". Use TotalFlux() for a wall, TotalFlux(inflow=...) for an inlet, or a Dirichlet "
              "value.");
}

std::string uneven_flow_message(const DiscreteProblem& problem, const std::string& what) {
  return text(problem.label(), "An end is TotalFlux, but ", what,
              ", and then -v u_x does not conserve the content. Give conservative=True.");
}

void look_at_ends(const DiscreteProblem& problem, Warnings& warnings) {
  // A velocity at an end that is below this share of the one in the end's cell counts as 0.
  constexpr double rounding_share = 1e-9;
  const Samples& velocity = problem.field(Coefficient::velocity);
  for (const End& end : problem.ends()) {
    const double inward = (end.side == 0 ? 1 : -1) * velocity.end(end.side);
    const double still =
        rounding_share * std::abs(velocity.at(problem.mesh().end_cell(end.side), 0));
    if (!sets_only_diffusion(end) || inward <= still) continue;
    warnings.add(
        open_end,
        open_end_message(problem, end,
                         text("the flow enters there with velocity=", brief(velocity.end(end.side)),
                              " and brings in velocity * u as well")));
  }
}

// Warns if the flow, which is the velocity times the area, varies along the domain. A contact
// passes the whole flux on, so each stretch between contacts may have a flow of its own.
void look_along(const DiscreteProblem& problem, Warnings& warnings) {
  const Mesh& mesh = problem.mesh();
  const Samples& velocity = problem.field(Coefficient::velocity);
  if (velocity.uniform() && mesh.slab()) return;
  // A smaller relative change of the flow is taken as rounding.
  constexpr double rounding_share = 1e-9;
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
      if (std::abs(flow - first) <= rounding_share * std::abs(first)) continue;
      return warnings.add(
          uneven_flow,
          uneven_flow_message(problem, text(mesh.slab() ? "velocity" : "x^m velocity",
                                            " changes from ", brief(first), " to ", brief(flow),
                                            " at x=", brief(mesh.x()[j + side]))));
    }
  }
}

// Whether the user has shown that the content is meant to balance.
bool counts_content(const DiscreteProblem& problem) {
  return problem.structure().conservative || std::ranges::any_of(problem.ends(), &End::total);
}

bool laws_can_carry_in(const DiscreteProblem& problem) {
  const bool carries =
      problem.law(Coefficient::advective_flux) != nullptr ||
      (problem.structure().conservative && problem.law(Coefficient::velocity) != nullptr);
  return carries && std::ranges::any_of(problem.ends(), sets_only_diffusion);
}

}  // namespace

bool InflowMonitor::applies(const Subject& subject) {
  return counts_content(subject.problem) || laws_can_carry_in(subject.problem);
}

InflowMonitor::InflowMonitor(const Subject& subject)
    : subject_(subject),
      laws_(laws_can_carry_in(subject.problem) ? std::make_unique<Linearization>(subject.problem)
                                               : nullptr) {}

void InflowMonitor::start(Warnings& warnings) {
  if (counts_content(subject_.problem)) look_at_velocity(warnings);
  glance(subject_.occasion.span.from, warnings);
}

void InflowMonitor::look_at_velocity(Warnings& warnings) const {
  DiscreteProblem& problem = subject_.problem;
  const bool at_ends = std::ranges::any_of(problem.ends(), sets_only_diffusion);
  const bool along = !problem.structure().conservative;
  if (along && problem.law(Coefficient::velocity) != nullptr)
    warnings.add(uneven_flow,
                 uneven_flow_message(problem, "velocity is a law, which may vary along the rod"));
  if (!problem.structure().has_flow || (!at_ends && !along)) return;
  const auto look = [&](double t) {
    problem.sample(Coefficient::velocity, t);
    if (at_ends && !warnings.has(open_end)) look_at_ends(problem, warnings);
    if (along && !warnings.has(uneven_flow)) look_along(problem, warnings);
  };
  const Span run = subject_.occasion.span;
  look(run.from);
  if (!problem.field(Coefficient::velocity).varies() || run.to <= run.from) return;
  // The number of samples is not whole, so that a periodic flow, such as a tide, is unlikely to be
  // sampled at the same phase each time.
  constexpr double looks_a_run = 23.38;
  for (int i = 1; i < looks_a_run; ++i) look(std::lerp(run.from, run.to, i / looks_a_run));
  constexpr int most_breakpoints = 200;  // Each look costs a pass over the nodes.
  BreakpointCursor cursor(problem.operator_breakpoints(), run.from, run.to);
  for (int i = 0; i < most_breakpoints && cursor.next() != nullptr && cursor.next()->after < run.to;
       ++i) {
    look(cursor.next()->after);
    cursor.skip_to(cursor.next()->after);
  }
  problem.sample(Coefficient::velocity, run.from);  // The samples are left as they were found.
}

void InflowMonitor::glance(double t, Warnings& warnings) {
  if (warnings.has(open_end)) laws_.reset();
  if (!laws_) return;
  laws_->move_to(t, subject_.state);
  laws_->update_coefficients();
  for (const End& end : subject_.problem.ends()) {
    const double carried = laws_->carried_in(end.side);
    if (!(std::abs(carried) > 0)) continue;
    warnings.add(open_end, open_end_message(subject_.problem, end,
                                            text("the flow enters there and brings in ",
                                                 brief(carried), " as well, at t=", brief(t))));
  }
}

}  // namespace thetastep::detail
