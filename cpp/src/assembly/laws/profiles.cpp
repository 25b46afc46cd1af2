#include "assembly/laws/profiles.hpp"

#include <algorithm>
#include <cmath>

#include "assembly/laws/law_line.hpp"
#include "formula/analysis/solution_forms.hpp"
#include "formula/table.hpp"
#include "problem/input_access.hpp"

namespace thetastep::detail {

bool Profile::is_law() const { return InputAccess::is_law(field); }

bool Profile::varies() const {
  if (const Formula* formula = InputAccess::formula(field)) return formula->on().run;
  const auto* law = field.as<Field::Law>();
  return law != nullptr ? law->of_time : field.varies_in_time();
}

std::vector<double> Profile::sample(std::span<const double> asked, double t, double u) const {
  std::vector<double> x(asked.begin(), asked.end());
  for (double& at : x) at = std::clamp(at, from, to);
  std::vector<double> values(x.size());
  if (InputAccess::formula(field) != nullptr || is_law()) {
    values = LawLine{0, t, u}.sample(field, x);
  } else if (const auto* table = field.as<Table>()) {
    evaluate(*table, x, values);
  } else {
    field.as<Field::Function>()->call(x, t, values);
  }
  for (double& value : values) value = std::isfinite(value) ? value : 0;
  return values;
}

std::vector<Profile> profiles_of(const Problem& problem) {
  const auto has_position = [](std::string_view name, const Field& field) {
    if (const Formula* formula = InputAccess::formula(field))
      return forms_of(*formula)[formula->result].position;
    if (const Table* table = InputAccess::over_position(name, field))
      return table->kind() == Table::Kind::linear;
    if (const auto* law = field.as<Field::Law>()) return law->of_position;
    const auto* function = field.as<Field::Function>();
    return function != nullptr && function->of_position;
  };
  std::vector<Profile> found;
  for_each_field(problem, [&](std::string_view name, const Field& field) {
    for_each_layer(field, [&](const Field& own, double from, double to) {
      if (has_position(name, own)) found.push_back({name, InputAccess::background(own), from, to});
    });
  });
  return found;
}

bool resists_finitely(std::span<const double> diffusion) {
  const auto [low, high] = std::ranges::minmax_element(diffusion);
  if (!(*low > 0)) return false;
  const auto is_level = [least = *low](auto beside) { return *beside < 1.2 * least; };
  return *low > 1e-3 * *high ||
         (low + 2 < diffusion.end() && is_level(low + 1) && is_level(low + 2));
}

}  // namespace thetastep::detail
