// Plain facts about a Method and a Space.
#pragma once

#include <string>
#include <vector>

#include <thetastep/method.hpp>

namespace thetastep::detail {

// Replaces Auto.
Method resolve(const Method& method, bool fixed_step);
std::string describe(const Method& method);
// Every method that has a tableau.
std::vector<Method> runge_kutta_methods();
// Whether a step of the method takes no solve.
bool is_explicit(const Method& method, bool consistent_mass);
// The method, if it is a theta method below 1/2, whose step is limited; otherwise null.
const Theta* limited_theta(const Method& method);

Advection advection_of(const Space& space);
bool has_consistent_mass(const Space& space);

}  // namespace thetastep::detail
