// Classifies a Field or a Signal by the form in which it was given.

#include "problem/input_form.hpp"

#include <string_view>
#include <variant>
#include <vector>

#include "problem/input_access.hpp"

namespace thetastep::detail {

FieldForm classify(const Field& field, std::string_view name) {
  const auto* table = field.as<Table>();
  if (const Formula* formula = InputAccess::formula(field))
    return forms::Expression{formula, table};
  if (table != nullptr) {
    const bool is_amount = name == "storage" || name == "advective_flux";
    if (is_amount && table->over() == Table::Over::unstated) return forms::SolutionTable{table};
    return forms::PositionTable{table};
  }
  if (const auto* values = field.as<std::vector<double>>()) return forms::NodeValues{*values};
  if (const auto* layers = field.as<Layers>()) return forms::ConstantLayers{layers};
  if (const auto* layers = InputAccess::piecewise(field)) return forms::Piecewise{layers};
  if (const auto* function = field.as<Field::Function>()) return forms::FieldCallback{function};
  if (const auto* function = field.as<Field::Law>()) return forms::LawCallback{function};
  return forms::Constant{field.constant()};
}

SignalForm classify(const Signal& signal) {
  if (const Formula* formula = InputAccess::formula(signal)) return forms::Expression{formula};
  if (const Table* table = signal.table()) return forms::TimeTable{table};
  if (const auto* function = signal.function()) return forms::SignalCallback{function};
  if (const Field* law = InputAccess::law(signal)) return forms::EndLaw{law};
  return forms::Constant{signal.constant()};
}

const Table* record_of(const FieldForm& input) {
  const auto* expression = std::get_if<forms::Expression>(&input);
  return expression != nullptr && expression->formula->on().run ? expression->table : nullptr;
}

const Table* record_of(const SignalForm& input) {
  const auto* record = std::get_if<forms::TimeTable>(&input);
  return record != nullptr ? record->table : nullptr;
}

}  // namespace thetastep::detail
