// The forms that a coefficient or a boundary value can take, as variants.
//
// An input is classified here and nowhere else. Its readers visit the variant, so the compiler
// names each reader that a new form leaves incomplete. A form points into the data of its Field or
// Signal, and stays valid for as long as any copy of that input lives.
#pragma once

#include <span>
#include <string_view>
#include <variant>

#include <thetastep/field.hpp>

#include "formula/formula.hpp"

namespace thetastep::detail {

struct PiecewiseCoefficient;

namespace forms {

struct Constant {
  double value;
};
struct NodeValues {
  std::span<const double> values;
};
struct ConstantLayers {
  const Layers* layers;
};
// Layers of which some are functions or tables.
struct Piecewise {
  const PiecewiseCoefficient* layers;
};
struct PositionTable {
  const Table* table;
};
// A table that does not say what it is over, given for a term that can only depend on the solution.
struct SolutionTable {
  const Table* table;
};
// A boundary value that is a table over time.
struct TimeTable {
  const Table* table;
};
// A traced function, or a field that is a table over time or over the solution.
struct Expression {
  const Formula* formula;
  const Table* table = nullptr;  // null unless the field was given as a table
};
// The next three are functions of the caller's, which have no formula and must be called.
struct FieldCallback {
  const Field::Function* function;
};
struct LawCallback {
  const Field::Law* function;
};
struct SignalCallback {
  const Signal::Function* function;
};
// A boundary value that depends on the solution.
struct EndLaw {
  const Field* law;
};

}  // namespace forms

using FieldForm = std::variant<forms::Constant, forms::NodeValues, forms::ConstantLayers,
                               forms::Piecewise, forms::PositionTable, forms::SolutionTable,
                               forms::Expression, forms::FieldCallback, forms::LawCallback>;
using SignalForm = std::variant<forms::Constant, forms::TimeTable, forms::Expression,
                                forms::SignalCallback, forms::EndLaw>;

// Returns the form of an input. `name` is the name of the coefficient, which decides whether a
// table is over position or over the solution if the table does not say. For Points, the form is
// that of the background.
FieldForm classify(const Field& field, std::string_view name = {});
SignalForm classify(const Signal& signal);

// The formula of an input, or null if it has none.
template <class Form>
const Formula* formula_of(const Form& input) {
  const auto* expression = std::get_if<forms::Expression>(&input);
  return expression != nullptr ? expression->formula : nullptr;
}

// The table over time that an input was given as, or null.
const Table* record_of(const FieldForm& input);
const Table* record_of(const SignalForm& input);

// Calls whichever of the functions takes the form that `input` holds.
template <class Form, class... Cases>
decltype(auto) match(const Form& input, Cases... cases) {
  struct AllCases : Cases... {
    using Cases::operator()...;
  };
  return std::visit(AllCases{cases...}, input);
}

}  // namespace thetastep::detail
