// Plain facts about a Method and a Space.
#pragma once

#include <string>
#include <vector>

#include <thetastep/method.hpp>

namespace thetastep::detail {

// Returns `method`, with Auto replaced by the default for fixed or for adaptive steps.
Method resolve(const Method& method, bool fixed_step);
// The name of the method, as messages give it.
std::string describe(const Method& method);
// Every method that has a tableau.
std::vector<Method> runge_kutta_methods();
// Whether a step of the method needs no linear solve.
bool is_explicit(const Method& method, bool consistent_mass);
// Returns the method if it is a theta method with an implicit weight below 1/2, which is stable
// only for short steps. Returns null for any other method.
const Theta* limited_theta(const Method& method);

Advection advection_of(const Space& space);
bool has_consistent_mass(const Space& space);

}  // namespace thetastep::detail
