// The checked constructors of Theta, and plain facts about methods.

#include "problem/method.hpp"

#include "problem/tableau.hpp"
#include "support/text.hpp"

namespace thetastep {

using namespace detail;

namespace {

double checked_weight(std::string_view name, double weight) {
  if (!(weight >= 0 && weight <= 1)) {
    refuse(name, "=", weight, " is not a weight. Give a number from 0 to 1.");
  }
  return weight;
}

}  // namespace

Theta Theta::implicit_weight(double w) { return Theta(checked_weight("implicit", w)); }

Theta Theta::explicit_weight(double one_minus_w) {
  return Theta(1 - checked_weight("explicit", one_minus_w));
}

Theta Theta::with_damping_steps(std::int64_t steps) const {
  if (steps < 0) refuse("damping_steps=", steps, " is negative. Give 0 or more.");
  Theta damped = *this;
  damped.damping_steps_ = steps;
  return damped;
}

namespace detail {

Method resolve(const Method& method, bool fixed_step) {
  if (!std::holds_alternative<Auto>(method)) return method;
  return fixed_step ? Method(TrBdf2{}) : Method(Esdirk4{});
}

std::string describe(const Method& method) {
  const auto* theta = std::get_if<Theta>(&method);
  if (theta == nullptr) return std::string(tableau_of(resolve(method, true))->title);
  if (theta->weight() == 0) return "forward Euler";
  if (theta->weight() == 0.5) return "Crank-Nicolson";
  if (theta->weight() == 1) return "backward Euler";
  return text("Theta(implicit=", theta->weight(), ")");
}

std::vector<Method> runge_kutta_methods() {
  return []<class... Tags>(std::type_identity<std::variant<Auto, Theta, Tags...>>) {
    return std::vector<Method>{Tags{}...};
  }(std::type_identity<Method>());
}

bool is_explicit(const Method& method, bool consistent_mass) {
  const auto* theta = std::get_if<Theta>(&method);
  return theta != nullptr && theta->weight() == 0 && theta->damping_steps() == 0 &&
         !consistent_mass;
}

const Theta* limited_theta(const Method& method) {
  const auto* theta = std::get_if<Theta>(&method);
  return theta != nullptr && theta->weight() < 0.5 ? theta : nullptr;
}

Advection advection_of(const Space& space) {
  return std::visit([](const auto& chosen) { return chosen.advection; }, space);
}

bool has_consistent_mass(const Space& space) {
  const auto* elements = std::get_if<FiniteElement>(&space);
  return elements != nullptr && !elements->lumped;
}

}  // namespace detail
}  // namespace thetastep
