// The inputs that are functions of position. A grid only samples them, and can miss what lies
// between its nodes.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include <thetastep/problem.hpp>

#include "problem/input_form.hpp"

namespace thetastep::detail {

struct Profile {
  std::string_view name;
  Field field;
  FieldForm form;
  double from, to;  // of its layer, beyond which it counts as constant

  [[nodiscard]] bool is_law() const;
  [[nodiscard]] bool varies() const;
  // A law is asked at the value `u`. Where there is no finite value, it gives 0.
  [[nodiscard]] std::vector<double> sample(std::span<const double> asked, double t, double u) const;
};

std::vector<Profile> profiles_of(const Problem& problem);

// Whether samples of a diffusion have a finite resistance: they do not fall to 0 like a power.
bool resists_finitely(std::span<const double> diffusion);

}  // namespace thetastep::detail
