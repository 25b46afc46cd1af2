// Brings each kind of Boundary into the form of an End, and checks that it suits the equation.

#include "assembly/model/end.hpp"

#include <cmath>

#include "support/text.hpp"

namespace thetastep::detail {
Signal End::set_law_aside(Role role, const Signal& signal) {
  const SignalForm given = classify(signal);
  if (!std::holds_alternative<forms::EndLaw>(given)) return signal;
  laws[static_cast<std::size_t>(role)] = *std::get<forms::EndLaw>(given).law;
  return 1;
}

End::End(const Boundary& boundary, std::size_t end_side, const Mesh& mesh, bool observed,
         bool coupled)
    : side(end_side), axis(mesh.is_axis(end_side)), scale(mesh.scale(end_side * mesh.cells())) {
  const char* const name = this->name();
  const auto amount = [&](const char* role, Signal signal) {
    return NamedSignal(name, role, std::move(signal), /*is_transfer=*/false, scale);
  };
  if (const auto* dirichlet = std::get_if<Dirichlet>(&boundary)) {
    if (std::holds_alternative<forms::EndLaw>(classify(dirichlet->value)) && !coupled) {
      refuse(name, " is a Dirichlet value that depends on u, which it sets. Give a value over ",
             "time, or a Robin or Neumann condition that depends on u.");
    }
    opened = observed || coupled;
    pinned = coupled && !observed;
    kind = opened ? Kind::none : Kind::fixed;
    value = amount("value", set_law_aside(Role::value, dirichlet->value));
    transfer = {name, "transfer", 1};
  } else if (const auto* neumann = std::get_if<Neumann>(&boundary)) {
    if (neumann->gradient && neumann->inflow) {
      refuse(name, " is a Neumann condition with both gradient and inflow. Give one of them.");
    }
    kind = Kind::flux;
    by_gradient = neumann->gradient.has_value();
    inflow = amount(
        by_gradient ? "gradient" : "inflow",
        set_law_aside(Role::inflow, neumann->gradient.value_or(neumann->inflow.value_or(0))));
  } else if (const auto* robin = std::get_if<Robin>(&boundary)) {
    kind = Kind::flux;
    value = amount("ambient", set_law_aside(Role::value, robin->ambient));
    inflow = amount("inflow", set_law_aside(Role::inflow, robin->inflow));
    transfer = {name, "transfer", set_law_aside(Role::transfer, robin->transfer),
                /*is_transfer=*/true};
  } else if (const auto* whole = std::get_if<TotalFlux>(&boundary)) {
    kind = Kind::flux;
    total = true;
    inflow = amount("inflow", set_law_aside(Role::inflow, whole->inflow));
  } else if (std::holds_alternative<Periodic>(boundary)) {
    kind = Kind::periodic;
  }
  if (axis && !(transfer.zero() && inflow.zero())) {
    refuse(
        "left has a boundary condition, but x=0 is the axis, where symmetry decides. Leave left "
        "out, or start the grid above 0 for a hollow body.");
  }
}

void End::require_fit(const EndFlow& flow) const {
  if (axis || kind == Kind::periodic) return;
  // A coefficient such as sin(pi x) vanishes at the end only up to rounding.
  constexpr double rounding = 1e-9;
  const double still = rounding * std::abs(flow.inward_inside);
  const bool enters = flow.inward > still;
  const char* const name = this->name();
  if (total && (flow.inward != 0 || flow.inward_inside != 0)) return;
  const bool is_missing = kind == Kind::none && !opened;
  if (is_missing && flow.diffusion > rounding * flow.diffusion_inside) {
    refuse(name, " needs a boundary condition, because ",
           flow.by_law ? "diffusion is not 0" : text("diffusion=", flow.diffusion), " there. Give ",
           name, " a Dirichlet, Neumann, Robin or Periodic one; Neumann() insulates.");
  }
  const bool diffuses = flow.diffusion > 0 || flow.diffusion_inside > 0;
  if (enters && (is_missing || (kind == Kind::flux && !diffuses))) {
    refuse(name, " needs a Dirichlet value, because the flow enters there (velocity=",
           side == 0 ? flow.inward : -flow.inward, ") with no diffusion. Give ", name,
           " as Dirichlet(value) or TotalFlux(inflow), or make both ends Periodic.");
  }
  // A condition that has no effect now may be needed later if the coefficients vary.
  if (diffuses || enters || flow.varies || (transfer.zero() && inflow.zero())) return;
  if (flow.inward < -still) {
    refuse(name,
           " has a boundary condition, but it is the outflow end and diffusion is 0 there, so "
           "the flow itself carries the value out. Leave ",
           name, " out, or give a diffusion.");
  }
  if (kind == Kind::flux || flow.inward_inside == 0) {
    refuse(name,
           " has a boundary condition that can have no effect, because diffusion and velocity "
           "are 0 there. Give a diffusion or an advective_flux, or leave ",
           name, " out.");
  }
}

}  // namespace thetastep::detail
