// The library's access to the private parts of a Field or a Signal, and loops over the inputs of a
// problem.
#pragma once

#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include <thetastep/problem.hpp>

#include "formula/analysis/breakpoints.hpp"
#include "formula/formula.hpp"
#include "problem/input_form.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {

// The layers of Field::layered(), if some of their values are functions or tables.
struct PiecewiseCoefficient {
  std::vector<double> edges;
  std::vector<Field> values;
};

// The positions and values of Points, without the background.
struct PointValues {
  std::vector<double> positions;
  std::vector<Signal> values;
};

// A friend of Field and Signal, which reads and sets what their public interface hides.
struct InputAccess {
  // Makes an input from a formula. `Input` is Field or Signal.
  template <class Input>
  static Input from(Formula formula) {
    Input input;
    input.formula_ = std::make_shared<const Formula>(std::move(formula));
    return input;
  }
  // The formula of an input, or null if it has none. A Field that is a table over time or over the
  // solution has a formula too.
  template <class Input>
  static const Formula* formula(const Input& input) {
    return input.formula_.get();
  }
  static Field law_from(Formula formula) {
    auto field = from<Field>(std::move(formula));
    field.is_law_ = true;
    return field;
  }
  // Wraps a law as a boundary value.
  static Signal at_an_end(Field law) {
    Signal signal;
    signal.law_ = std::make_shared<const Field>(std::move(law));
    return signal;
  }
  // Whether the field must be evaluated together with the solution.
  static bool is_law(const Field& field) { return field.is_law_; }
  static bool is_zero(const Field& field) {
    return field.constant_ == 0 && !field.form_ && !field.formula_ && !field.piecewise_ &&
           !field.point_values_;
  }
  // Whether the problem has any diffusion or flow.
  static bool moves(const Problem& problem) {
    return !is_zero(problem.diffusion) || !is_zero(problem.velocity) ||
           !is_zero(problem.advective_flux);
  }
  // These two return null if the input has any other form.
  static const Field* law(const Signal& signal) { return signal.law_.get(); }
  static const PiecewiseCoefficient* piecewise(const Field& field) {
    return field.piecewise_.get();
  }
  // Null unless the field was given as Points.
  static const std::shared_ptr<const PointValues>& point_values(const Field& field) {
    return field.point_values_;
  }
  // The field without its points.
  static Field background(Field field) {
    field.point_values_.reset();
    return field;
  }

  static Signal with_breakpoints_of(const Field& field, Signal signal) {
    signal.breakpoints_ = field.breakpoints_;
    return signal;
  }

  static void add_breakpoints(const Field& field, Breakpoints& breakpoints);
  static void add_breakpoints(const Signal& signal, Breakpoints& breakpoints);
};

// Calls visit(name, field) for each Field of a Problem, which may be const or not.
template <class Some, class Visit>
void for_each_field(Some& problem, const Visit& visit) {
  visit("initial", problem.initial);
  visit("diffusion", problem.diffusion);
  visit("velocity", problem.velocity);
  visit("decay", problem.decay);
  visit("source", problem.source);
  visit("capacity", problem.capacity);
  visit("advective_flux", problem.advective_flux);
  if (problem.storage) visit("storage", *problem.storage);
}

// Calls visit(signal) for each Signal of a boundary condition.
template <class Visit>
void for_each_signal(const Boundary& end, const Visit& visit) {
  if (const auto* dirichlet = std::get_if<Dirichlet>(&end)) visit(dirichlet->value);
  if (const auto* neumann = std::get_if<Neumann>(&end))
    visit(neumann->gradient.value_or(neumann->inflow.value_or(0)));
  if (const auto* whole = std::get_if<TotalFlux>(&end)) visit(whole->inflow);
  if (const auto* robin = std::get_if<Robin>(&end)) {
    for (const Signal* signal : {&robin->transfer, &robin->ambient, &robin->inflow}) visit(*signal);
  }
}

// Calls visit(field, from, to) for each layer of a PiecewiseCoefficient. A field of any other form
// is visited once, with infinite bounds.
template <class Visit>
void for_each_layer(const Field& field, const Visit& visit) {
  const FieldForm whole = classify(field);
  if (!std::holds_alternative<forms::Piecewise>(whole)) return visit(field, -infinity, infinity);
  const PiecewiseCoefficient* const piecewise = std::get<forms::Piecewise>(whole).layers;
  for (std::size_t i = 0; i < piecewise->values.size(); ++i)
    visit(piecewise->values[i], piecewise->edges[i], piecewise->edges[i + 1]);
}

}  // namespace thetastep::detail
