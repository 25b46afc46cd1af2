// Lists and samples the inputs that are functions of position.

#include "assembly/laws/profiles.hpp"

#include <algorithm>
#include <cmath>

#include "assembly/laws/law_line.hpp"
#include "formula/analysis/solution_forms.hpp"
#include "formula/table.hpp"
#include "problem/input_access.hpp"

namespace thetastep::detail {

bool Profile::is_law() const { return InputAccess::is_law(field); }

bool Profile::varies() const { return field.varies_in_time(); }

std::vector<double> Profile::sample(std::span<const double> asked, double t, double u) const {
  std::vector<double> x(asked.begin(), asked.end());
  for (double& at : x) at = std::clamp(at, from, to);
  std::vector<double> values(x.size());
  match(
      form, [&](forms::PositionTable given) { evaluate(*given.table, x, values); },
      [&](forms::FieldCallback given) { given.function->call(x, t, values); },
      [&](auto) { values = LawLine{0, t, u}.sample(form, x); });
  for (double& value : values) value = std::isfinite(value) ? value : 0;
  return values;
}

std::vector<Profile> profiles_of(const Problem& problem) {
  // Steps and layers are not profiles, because a grid takes their exact means.
  const auto is_profile = [](const FieldForm& input) {
    return match(
        input,
        [](forms::Expression own) { return forms_of(*own.formula)[own.formula->result].position; },
        [](forms::PositionTable own) { return own.table->kind() == Table::Kind::linear; },
        [](forms::FieldCallback own) { return own.function->of_position; },
        [](forms::LawCallback own) { return own.function->of_position; },
        [](auto) { return false; });
  };
  std::vector<Profile> found;
  for_each_field(problem, [&](std::string_view name, const Field& field) {
    for_each_layer(field, [&](const Field& own, double from, double to) {
      const FieldForm input = classify(own, name);
      if (is_profile(input)) found.push_back({name, InputAccess::background(own), input, from, to});
    });
  });
  return found;
}

bool resists_finitely(std::span<const double> diffusion) {
  const auto [low, high] = std::ranges::minmax_element(diffusion);
  if (!(*low > 0)) return false;
  // The resistance counts as finite if the least sample is not far below the greatest, or if it
  // starts a plateau, as in an insulating layer. Near a zero of k, the samples would rise quickly
  // instead. Both thresholds are empirical.
  constexpr double least_ratio = 1e-3;
  constexpr double plateau_rise = 1.2;
  const auto is_level = [least = *low](auto beside) { return *beside < plateau_rise * least; };
  return *low > least_ratio * *high ||
         (low + 2 < diffusion.end() && is_level(low + 1) && is_level(low + 2));
}

}  // namespace thetastep::detail
