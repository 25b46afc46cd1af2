// Builds a Law from a Field: checks each layer, and finds what the layer depends on.

#include "assembly/model/law.hpp"

#include <algorithm>
#include <memory>

#include "formula/table.hpp"
#include "problem/statement.hpp"
#include "support/checks.hpp"

namespace thetastep::detail {
namespace {

// Brings a layer of a law into one of three forms: a number, a formula or a Field::Law.
Field as_layer(const Law& law, const Field& given) {
  const auto refuse_numbers = [&]() -> Field {
    refuse(law.name, " is an array or Layers of numbers, but it is an amount that depends on u. ",
           "Give a function of u, or a Table over u.");
  };
  const auto table_over = [](const Table* table, Formula::Input input) {
    return InputAccess::law_from(Formula::of(std::make_shared<const Table>(*table), input));
  };
  return match(
      classify(given, law.name),
      [&](forms::Constant constant) {
        require_finite(law.name, constant.value);
        return given;
      },
      [&](forms::Expression) { return given; }, [&](forms::LawCallback) { return given; },
      [&](forms::PositionTable own) { return table_over(own.table, Formula::position); },
      [&](forms::SolutionTable own) { return table_over(own.table, Formula::solution); },
      [&](forms::FieldCallback own) {
        if (law.which == Coefficient::storage || law.which == Coefficient::advective_flux)
          refuse(law.name,
                 " is a function of position or time. Give one of u: Field::of_solution(f).");
        // The copy of `given` keeps the function alive.
        return Field::of_solution(Field::Law{
            [given, own](const auto& at, auto out) { own.function->call(at.x, at.t, out); },
            own.function->of_position, own.function->of_time});
      },
      [&](forms::NodeValues) { return refuse_numbers(); },
      [&](forms::ConstantLayers) { return refuse_numbers(); },
      [&](forms::Piecewise) { return refuse_numbers(); });  // A layer cannot have layers.
}

// The law that replaces a layer whose capacity or storage is 0; see `no_capacity`.
Field holding_nothing(Coefficient which) {
  if (which == Coefficient::capacity) return no_capacity;
  return InputAccess::law_from(Formula::built(
      {}, [](const Formula::Point& at, auto) { return at[Formula::solution] * no_capacity; }));
}

// Resolves the name of a field, or of its slope if the name has the suffix "_x".
FieldDependency dependency_on(const Law& law, std::string_view name, FieldIndex field_index) {
  const auto names = field_index.coupled_fields != nullptr
                         ? std::span(field_index.coupled_fields->names)
                         : std::span<const std::string>();
  const bool slope = name.ends_with("_x") && std::ranges::find(names, name) == names.end();
  if (slope) name.remove_suffix(2);
  return {field_number(names, text(law.name, " reads"), name), slope};
}

// Fills in the dependencies of a layer. A function that reads its own field by name is wrapped, so
// that it gets that field through `u` and `u_x`. Means and derivatives with respect to the solution
// then work as they do for any other law.
void find_dependencies(const Law& law, Law::Layer& layer, FieldIndex field_index) {
  if (const Formula* formula = layer.formula()) {
    for (const std::string& name : formula->dependencies)
      layer.dependencies.push_back(dependency_on(law, name, field_index));
  }
  if (layer.function() == nullptr || layer.function()->reads.empty()) return;
  Field::Law own = *layer.function();
  static_assert(External::most_args >= 3 + 2 * Coupled::most_fields);
  if (own.reads.size() > 2 * Coupled::most_fields)
    refuse(law.name, " reads ", own.reads.size(), " names. List each field and slope once.");
  // Where each name gets its values: 0 means u, 1 its slope, and 2 + k dependency k.
  std::vector<std::size_t> sources;
  layer.reads_own = false;
  for (const std::string& name : own.reads) {
    const FieldDependency dependency = dependency_on(law, name, field_index);
    const bool is_own = dependency.field == field_index.field;
    sources.push_back(is_own ? (dependency.slope ? 1 : 0) : 2 + layer.dependencies.size());
    if (!is_own) layer.dependencies.push_back(dependency);
    (dependency.slope ? own.of_slope : layer.reads_own) |= is_own;
  }
  own.call = [given = layer.field, function = layer.function(), sources](Field::Law::Points at,
                                                                         std::span<double> out) {
    std::array<std::span<const double>, 2 * Coupled::most_fields> fields;
    for (std::size_t k = 0; k < sources.size(); ++k)
      fields[k] = sources[k] == 0 ? at.u : sources[k] == 1 ? at.u_x : at.fields[sources[k] - 2];
    at.fields = std::span(fields).first(sources.size());
    function->call(at, out);  // The copy `given` keeps it alive.
  };
  layer.field = Field::of_solution(std::move(own));
  layer.input = classify(layer.field);
}

Form form_of(const Law::Layer& layer) {
  if (const Formula* formula = layer.formula()) return forms_of(*formula)[formula->result];
  const Field::Law* function = layer.function();
  if (function == nullptr) return {};
  return {function->of_position, function->of_time,           layer.reads_own,
          function->of_slope,    !layer.dependencies.empty(), no_polynomial};
}

}  // namespace

Law::Law(Coefficient term, const char* term_name, const Field& given, const Mesh& mesh,
         Placement placement, Sign allowed, FieldIndex field_index)
    : which(term), name(term_name), sign(allowed), field(given) {
  const FieldForm whole = classify(given);
  const auto* const layered = std::get_if<forms::Piecewise>(&whole);
  const PiecewiseCoefficient* const piecewise = layered != nullptr ? layered->layers : nullptr;
  if (piecewise == nullptr) layers.push_back({as_layer(*this, given)});
  for (std::size_t i = 0; piecewise != nullptr && i < piecewise->values.size(); ++i) {
    std::vector<double> inside(piecewise->values.size());
    inside[i] = 1;
    Samples share(name, Layers(piecewise->edges, inside), mesh,
                  placement == Placement::halves ? placement : Placement::cells);
    for (std::size_t j = 0; placement == Placement::in_series && j < mesh.cells(); ++j)
      in_series |= share.at(j, 0) > 0 && share.at(j, 0) < 1;
    const bool holds = which == Coefficient::capacity || which == Coefficient::storage;
    const bool empty = holds && InputAccess::is_zero(piecewise->values[i]);
    layers.push_back({empty ? holding_nothing(which) : as_layer(*this, piecewise->values[i]),
                      std::move(share), empty});
  }
  for (Layer& layer : layers) {
    find_dependencies(*this, layer, field_index);
    const Form own = form_of(layer);
    if (which == Coefficient::storage && (!own.solution || own.slope)) {
      refuse("storage", own.slope ? " depends on the slope" : " does not depend on u",
             piecewise != nullptr ? " in one of its layers" : "",
             ", but it is the amount held at a value of u. Give a function such as c * u, or give "
             "capacity instead.");
    }
    if (at_an_end() && own.slope)
      refuse(name, " depends on the slope of its own field, which an end sets. Leave that out.");
    form = form.with(own);
    has_function |= layer.function() != nullptr;
  }
}

bool Law::alike(const Law& other) const {
  const auto same = [](const Layer& p, const Layer& q) {
    return p.share.has_value() == q.share.has_value() &&
           same_but_for_parameters(p.formula(), q.formula());
  };
  // Laws cannot share a program if one is a called function, or is a capacity of position and u
  // whose mean needs a piecewise approximation for each node.
  const bool own_tables = has_function || (which == Coefficient::capacity && form.position &&
                                           form.degree > highest_exact_degree);
  return which == other.which && !own_tables && !other.has_function &&
         in_series == other.in_series && std::ranges::equal(layers, other.layers, same);
}

}  // namespace thetastep::detail
