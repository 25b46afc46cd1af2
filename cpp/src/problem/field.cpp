// The constructors of Signal and Field, and the breakpoints in time of each of their forms.

#include <algorithm>
#include <utility>

#include <thetastep/field.hpp>

#include "problem/input_access.hpp"
#include "support/checks.hpp"
#include "support/memory.hpp"

namespace thetastep {
namespace {

template <class Function>
void require_target(const Function& function) {
  if (!function) detail::refuse("The function is empty. Give one that can be called.");
}

// A moved-from Table or Layers has no values.
template <class Data>
void require_values(const Data& data) {
  if (data.values().empty()) detail::refuse("The data was moved from. Give a copy instead.");
}

std::shared_ptr<const std::vector<double>> checked_breakpoints(std::vector<double> times,
                                                               bool varies) {
  if (!varies)
    detail::refuse(
        "with_switches is given a value that does not vary in time. Give it a function of time.");
  detail::require_increasing("switches", times);
  return std::make_shared<const std::vector<double>>(std::move(times));
}

}  // namespace

Signal::Signal(const Signal&) noexcept = default;
Signal::Signal(Signal&&) noexcept = default;
Signal& Signal::operator=(const Signal&) noexcept = default;
Signal& Signal::operator=(Signal&&) noexcept = default;
Signal::~Signal() = default;

Signal::Signal(Table table) {
  require_values(table);
  if (table.over() == Table::Over::x) {
    detail::refuse(
        "A boundary value is a Table over x, but an end has one position. Give one over t.");
  }
  if (table.over() == Table::Over::u) {
    law_ = std::make_shared<const Field>(std::move(table));
  } else {
    table_ = std::make_shared<const Table>(std::move(table));
  }
}

Signal Signal::vectorized(Function function) {
  require_target(function);
  Signal signal;
  signal.function_ = std::make_shared<const Function>(std::move(function));
  return signal;
}

Signal Signal::with_switches(std::vector<double> times) const {
  if (law_) return detail::InputAccess::at_an_end(law_->with_switches(std::move(times)));
  Signal copy = *this;
  copy.breakpoints_ = checked_breakpoints(std::move(times), varies());
  return copy;
}

Field::Field(const Field&) noexcept = default;
Field::Field(Field&&) noexcept = default;
Field& Field::operator=(const Field&) noexcept = default;
Field& Field::operator=(Field&&) noexcept = default;
Field::~Field() = default;

Field::Field(std::vector<double> at_nodes)
    : form_(std::make_shared<const Forms>(std::move(at_nodes))) {}

Field::Field(Layers layers) {
  require_values(layers);
  form_ = std::make_shared<const Forms>(std::move(layers));
}

Field::Field(Table table) {
  require_values(table);
  form_ = std::make_shared<const Forms>(std::move(table));
  is_law_ = as<Table>()->over() == Table::Over::u;
  if (!is_law_ && as<Table>()->over() != Table::Over::t) return;
  using detail::Formula;
  formula_ = std::make_shared<const Formula>(
      Formula::of({form_, as<Table>()}, is_law_ ? Formula::solution : Formula::time));
}

Field::Field(Function function) {
  require_target(function.call);
  form_ = std::make_shared<const Forms>(std::move(function));
}

Field::Field(thetastep::Points points) : Field(std::move(points.background)) {
  if (point_values_) detail::refuse("background is itself Points. Put all the points into one.");
  detail::require_finite("positions", points.positions);
  detail::require_size("values", points.values.size(), points.positions.size(), "position");
  if (std::ranges::any_of(points.values, &detail::InputAccess::law)) {
    detail::refuse("A value of Points depends on u. Give one over time, or a narrow layer whose ",
                   "source depends on u.");
  }
  point_values_ = std::make_shared<const detail::PointValues>(
      detail::PointValues{std::move(points.positions), std::move(points.values)});
}

Field Field::of_time(std::function<double(double)> f) {
  require_target(f);
  return Function{
      .call = [f = std::move(f)](auto, double t, auto out) { std::ranges::fill(out, f(t)); },
      .of_position = false,
      .of_time = true};
}

Field Field::of_time(const Table& table) {
  return Table(detail::copy_of(table.points()), detail::copy_of(table.values()), table.kind(),
               table.outside(), Table::Over::t);
}

Field Field::of_solution(Law law) {
  require_target(law.call);
  Field field;
  field.is_law_ = true;
  field.form_ = std::make_shared<const Forms>(std::move(law));
  return field;
}

Field Field::layered(std::vector<double> edges, std::vector<Field> values) {
  std::vector<double> numbers;
  bool all_numbers = true;
  for (const Field& value : values) {
    if (value.piecewise_ || value.point_values_ || value.as<Layers>() != nullptr ||
        value.as<std::vector<double>>() != nullptr) {
      detail::refuse("values[", numbers.size(),
                     "] is an array or Points, or has layers of its own. Give a number, a function "
                     "or a Table.");
    }
    all_numbers &= !value.form_ && !value.formula_;
    numbers.push_back(value.constant());
  }
  Field field = Layers(edges, std::move(numbers));
  if (all_numbers) return field;
  field.form_.reset();
  field.is_law_ = true;
  field.piecewise_ = std::make_shared<const detail::PiecewiseCoefficient>(
      detail::PiecewiseCoefficient{std::move(edges), std::move(values)});
  return field;
}

Field Field::with_switches(std::vector<double> times) const {
  if (point_values_)
    detail::refuse("with_switches is given Points. Give it their values or background.");
  Field copy = *this;
  copy.breakpoints_ = checked_breakpoints(std::move(times), varies_in_time());
  return copy;
}

bool Field::varies_in_time() const noexcept {
  if (point_values_ && std::ranges::any_of(point_values_->values, &Signal::varies)) return true;
  if (formula_) return formula_->on().run;
  if (piecewise_) return std::ranges::any_of(piecewise_->values, &Field::varies_in_time);
  if (const auto* law = as<Law>()) return law->of_time;
  const auto* function = as<Function>();
  return function != nullptr && function->of_time;
}

void detail::InputAccess::add_breakpoints(const Field& field, Breakpoints& breakpoints) {
  if (!field.varies_in_time()) return;
  if (field.piecewise_) {
    for (const Field& value : field.piecewise_->values) add_breakpoints(value, breakpoints);
  } else if (field.formula_) {
    breakpoints.add(*field.formula_);
  } else {
    breakpoints.add_unknown();
  }
  if (field.breakpoints_) breakpoints.add(field.breakpoints_);
}

void detail::InputAccess::add_breakpoints(const Signal& signal, Breakpoints& breakpoints) {
  if (signal.table_) breakpoints.add(signal.table_);
  if (signal.formula_) breakpoints.add(*signal.formula_);
  if (signal.function_) {
    breakpoints.add_unknown([function = signal.function_](double t) {
      double value = 0;
      (*function)({&t, 1}, {&value, 1});
      return value;
    });
  }
  if (signal.breakpoints_) breakpoints.add(signal.breakpoints_);
}

}  // namespace thetastep
