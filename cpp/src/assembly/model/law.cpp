#include "assembly/model/law.hpp"

#include <algorithm>
#include <memory>

#include "formula/table.hpp"
#include "problem/statement.hpp"
#include "support/checks.hpp"

namespace thetastep::detail {
namespace {

// As a number, a formula or a Field::Law.
Field as_part(const Law& law, const Field& given) {
  const bool of_solution =
      law.which == Coefficient::storage || law.which == Coefficient::advective_flux;
  if (given.as<std::vector<double>>() != nullptr || given.as<Layers>() != nullptr) {
    refuse(law.name, " is an array or Layers of numbers, but it is an amount that depends on u. ",
           "Give a function of u, or a Table over u.");
  }
  if (const auto* table = given.as<Table>()) {
    if (InputAccess::formula(given) != nullptr) return given;
    const auto at = InputAccess::over_position(law.name, given) != nullptr ? Formula::position
                                                                           : Formula::solution;
    return InputAccess::law_from(Formula::of(std::make_shared<const Table>(*table), at));
  }
  if (const auto* function = given.as<Field::Function>()) {
    if (of_solution) {
      refuse(law.name, " is a function of position or time. Give one of u: Field::of_solution(f).");
    }
    return Field::of_solution(Field::Law{
        [given](const auto& at, auto out) { given.as<Field::Function>()->call(at.x, at.t, out); },
        function->of_position, function->of_time});
  }
  require_finite(law.name, given.constant());
  return given;
}

Field holding_nothing(Coefficient which) {
  if (which == Coefficient::capacity) return no_capacity;
  return InputAccess::law_from(Formula::built(
      {}, [](const Formula::Point& at, auto) { return at[Formula::solution] * no_capacity; }));
}

FieldDependency dependency_on(const Law& law, std::string_view name, FieldIndex field_index) {
  const auto names = field_index.coupled_fields != nullptr
                         ? std::span(field_index.coupled_fields->names)
                         : std::span<const std::string>();
  const bool slope = name.ends_with("_x") && std::ranges::find(names, name) == names.end();
  if (slope) name.remove_suffix(2);
  return {field_number(names, text(law.name, " reads"), name), slope};
}

// A function that reads its own field by name gets it as `u`, which keeps its means and slopes.
void find_dependencies(const Law& law, Law::Layer& part, FieldIndex field_index) {
  if (const Formula* formula = part.formula()) {
    for (const std::string& name : formula->dependencies)
      part.dependencies.push_back(dependency_on(law, name, field_index));
  }
  if (part.function() == nullptr || part.function()->reads.empty()) return;
  Field::Law own = *part.function();
  static_assert(External::most_args >= 3 + 2 * Coupled::most_fields);
  if (own.reads.size() > 2 * Coupled::most_fields)
    refuse(law.name, " reads ", own.reads.size(), " names. List each field and slope once.");
  std::vector<std::size_t> sources;  // 0 for u, 1 for its slope, and then the links
  part.reads_own = false;
  for (const std::string& name : own.reads) {
    const FieldDependency dependency = dependency_on(law, name, field_index);
    const bool is_own = dependency.field == field_index.field;
    sources.push_back(is_own ? (dependency.slope ? 1 : 0) : 2 + part.dependencies.size());
    if (!is_own) part.dependencies.push_back(dependency);
    (dependency.slope ? own.of_slope : part.reads_own) |= is_own;
  }
  own.call = [given = part.field, sources](Field::Law::Points at, std::span<double> out) {
    std::array<std::span<const double>, 2 * Coupled::most_fields> fields;
    for (std::size_t k = 0; k < sources.size(); ++k)
      fields[k] = sources[k] == 0 ? at.u : sources[k] == 1 ? at.u_x : at.fields[sources[k] - 2];
    at.fields = std::span(fields).first(sources.size());
    given.as<Field::Law>()->call(at, out);
  };
  part.field = Field::of_solution(std::move(own));
}

Form form_of(const Law::Layer& part) {
  if (const Formula* formula = part.formula()) return forms_of(*formula)[formula->result];
  const Field::Law* function = part.function();
  if (function == nullptr) return {};
  return {function->of_position, function->of_time,          part.reads_own,
          function->of_slope,    !part.dependencies.empty(), no_polynomial};
}

}  // namespace

Law::Law(Coefficient term, const char* term_name, const Field& given, const Mesh& mesh,
         Placement placement, Sign allowed, FieldIndex field_index)
    : which(term), name(term_name), sign(allowed), field(given) {
  const PiecewiseCoefficient* piecewise = InputAccess::piecewise(given);
  if (piecewise == nullptr) parts.push_back({as_part(*this, given)});
  for (std::size_t i = 0; piecewise != nullptr && i < piecewise->values.size(); ++i) {
    std::vector<double> inside(piecewise->values.size());
    inside[i] = 1;
    Samples share(name, Layers(piecewise->edges, inside), mesh,
                  placement == Placement::halves ? placement : Placement::cells);
    for (std::size_t j = 0; placement == Placement::in_series && j < mesh.cells(); ++j)
      in_series |= share.at(j, 0) > 0 && share.at(j, 0) < 1;
    const bool holds = which == Coefficient::capacity || which == Coefficient::storage;
    const bool empty = holds && InputAccess::is_zero(piecewise->values[i]);
    parts.push_back({empty ? holding_nothing(which) : as_part(*this, piecewise->values[i]),
                     std::move(share), empty});
  }
  for (Layer& part : parts) {
    find_dependencies(*this, part, field_index);
    const Form own = form_of(part);
    if (which == Coefficient::storage && (!own.solution || own.slope)) {
      refuse("storage", own.slope ? " depends on the slope" : " does not depend on u",
             piecewise != nullptr ? " in one of its layers" : "",
             ", but it is the amount held at a value of u. Give a function such as c * u, or give "
             "capacity instead.");
    }
    if (at_an_end() && own.slope)
      refuse(name, " depends on the slope of its own field, which an end sets. Leave that out.");
    form = form.with(own);
    has_function |= part.function() != nullptr;
  }
}

bool Law::alike(const Law& other) const {
  const auto same = [](const Layer& p, const Layer& q) {
    return p.share.has_value() == q.share.has_value() &&
           same_but_for_parameters(p.formula(), q.formula());
  };
  // A capacity over position and u has a table for each node.
  const bool own_tables = has_function || (which == Coefficient::capacity && form.position &&
                                           form.degree > highest_exact_degree);
  return which == other.which && !own_tables && !other.has_function &&
         in_series == other.in_series && std::ranges::equal(parts, other.parts, same);
}

}  // namespace thetastep::detail
