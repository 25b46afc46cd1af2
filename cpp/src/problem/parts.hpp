// What a Field or a Signal holds beyond its public forms.
#pragma once

#include <memory>

#include <thetastep/field.hpp>

#include "formula/formula.hpp"
#include "formula/switches.hpp"

namespace thetastep::detail {

struct Parts {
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
  static Signal with_switches_of(const Field& field, Signal signal) {
    signal.switches_ = field.switches_;
    return signal;
  }

  static void add_switches(const Field& field, Switches& switches);
  static void add_switches(const Signal& signal, Switches& switches);
};

}  // namespace thetastep::detail
