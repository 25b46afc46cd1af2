#include <algorithm>
#include <utility>

#include <thetastep/field.hpp>

#include "problem/parts.hpp"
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

std::shared_ptr<const std::vector<double>> checked_switches(std::vector<double> times,
                                                            bool varies) {
  if (!varies)
    detail::refuse(
        "with_switches is given a value that does not vary in time. Give it a function of time.");
  detail::require_increasing("switches", times);
  return std::make_shared<const std::vector<double>>(std::move(times));
}

}  // namespace

Signal::Signal(Table table) {
  require_values(table);
  if (table.over() == Table::Over::x) {
    detail::refuse(
        "A boundary value is a Table over x, but an end has one position. Give one over t.");
  }
  table_ = std::make_shared<const Table>(std::move(table));
}

Signal Signal::vectorized(Function function) {
  require_target(function);
  Signal signal;
  signal.function_ = std::make_shared<const Function>(std::move(function));
  return signal;
}

Signal Signal::with_switches(std::vector<double> times) const {
  Signal copy = *this;
  copy.switches_ = checked_switches(std::move(times), varies());
  return copy;
}

Field::Field(std::vector<double> at_nodes)
    : form_(std::make_shared<const Forms>(std::move(at_nodes))) {}

Field::Field(Layers layers) {
  require_values(layers);
  form_ = std::make_shared<const Forms>(std::move(layers));
}

Field::Field(Table table) {
  require_values(table);
  form_ = std::make_shared<const Forms>(std::move(table));
  if (as<Table>()->over() != Table::Over::t) return;
  formula_ =
      std::make_shared<const detail::Formula>(detail::Formula::of_time({form_, as<Table>()}));
}

Field::Field(Function function) {
  require_target(function.call);
  form_ = std::make_shared<const Forms>(std::move(function));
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

Field Field::with_switches(std::vector<double> times) const {
  Field copy = *this;
  copy.switches_ = checked_switches(std::move(times), varies_in_time());
  return copy;
}

bool Field::varies_in_time() const noexcept {
  if (formula_) return formula_->on().run;
  const auto* function = as<Function>();
  return function != nullptr && function->of_time;
}

void detail::Parts::add_switches(const Field& field, Switches& switches) {
  if (!field.varies_in_time()) return;
  field.formula_ ? switches.add(*field.formula_) : switches.add_unknown();
  if (field.switches_) switches.add(field.switches_);
}

void detail::Parts::add_switches(const Signal& signal, Switches& switches) {
  if (signal.table_) switches.add(signal.table_);
  if (signal.formula_) switches.add(*signal.formula_);
  if (signal.function_) switches.add_unknown();
  if (signal.switches_) switches.add(signal.switches_);
}

}  // namespace thetastep
