// What a Field or a Signal holds beyond its public forms.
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

struct PiecewiseCoefficient {
  std::vector<double> edges;
  std::vector<Field> values;
};

struct PointValues {
  std::vector<double> positions;
  std::vector<Signal> values;
};

struct InputAccess {
  // `Input` is Field or Signal.
  template <class Input>
  static Input from(Formula formula) {
    Input input;
    input.formula_ = std::make_shared<const Formula>(std::move(formula));
    return input;
  }
  // Null if there is none. A field's table over time has one.
  template <class Input>
  static const Formula* formula(const Input& input) {
    return input.formula_.get();
  }
  static Field law_from(Formula formula) {
    auto field = from<Field>(std::move(formula));
    field.is_law_ = true;
    return field;
  }
  static Signal at_an_end(Field law) {
    Signal signal;
    signal.law_ = std::make_shared<const Field>(std::move(law));
    return signal;
  }
  // Whether it must be evaluated with the solution.
  static bool is_law(const Field& field) { return field.is_law_; }
  static bool is_zero(const Field& field) {
    return field.constant_ == 0 && !field.form_ && !field.formula_ && !field.piecewise_ &&
           !field.point_values_;
  }
  static bool moves(const Problem& problem) {
    return !is_zero(problem.diffusion) || !is_zero(problem.velocity) ||
           !is_zero(problem.advective_flux);
  }
  // Both are null for any other form.
  static const Field* law(const Signal& signal) { return signal.law_.get(); }
  static const PiecewiseCoefficient* piecewise(const Field& field) {
    return field.piecewise_.get();
  }
  // Null unless it was given as Points.
  static const std::shared_ptr<const PointValues>& point_values(const Field& field) {
    return field.point_values_;
  }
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

// Calls visit(name, field) for each of a Problem, const or not.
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

// Calls visit(field, from, to) for each layer of a field that has some, or else for the whole.
template <class Visit>
void for_each_layer(const Field& field, const Visit& visit) {
  const FieldForm whole = classify(field);
  if (!std::holds_alternative<forms::Piecewise>(whole)) return visit(field, -infinity, infinity);
  const PiecewiseCoefficient* const piecewise = std::get<forms::Piecewise>(whole).layers;
  for (std::size_t i = 0; i < piecewise->values.size(); ++i)
    visit(piecewise->values[i], piecewise->edges[i], piecewise->edges[i + 1]);
}

}  // namespace thetastep::detail
