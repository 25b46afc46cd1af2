// Finds the profiles of a problem, which are its inputs that are functions of position. A grid only
// samples a profile, and can miss what lies between the nodes.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include <thetastep/problem.hpp>

#include "problem/input_form.hpp"

namespace thetastep::detail {

// One input, or one layer of an input, that is a function of position.
struct Profile {
  std::string_view name;
  Field field;
  FieldForm form;
  double from, to;  // the edges of the layer, beyond which the profile counts as constant

  [[nodiscard]] bool is_law() const;
  [[nodiscard]] bool varies() const;
  // Returns the values at the positions `asked`, with 0 in place of any that is not finite. A law
  // is evaluated at the solution `u`.
  [[nodiscard]] std::vector<double> sample(std::span<const double> asked, double t, double u) const;
};

std::vector<Profile> profiles_of(const Problem& problem);

// Judges from samples of a diffusion k whether its resistance, the integral of 1 / k, is finite.
// The resistance counts as infinite if k appears to fall to 0 like a power of the distance.
bool resists_finitely(std::span<const double> diffusion);

}  // namespace thetastep::detail
