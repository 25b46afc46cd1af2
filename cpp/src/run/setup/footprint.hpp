// The memory that each kind of call needs, so that a call which cannot fit can be refused at once.
// The figures err low, so that nothing which fits is refused.
#pragma once

#include <cstdint>

#include <thetastep/method.hpp>

namespace thetastep::detail {

struct Footprint {
  enum class Task : std::uint8_t {
    run,             // Its last output holds the state.
    run_with_state,  // It needs a state beside its outputs.
    stepper,
    steady_state,
    stability,
    condition_number,
    system,
  };

  // The doubles in use at the peak of the task, apart from its outputs.
  [[nodiscard]] double peak_doubles(Task task) const;

  double nodes;
  double members;  // Those that are in memory at once.
  double fields;
  double block_entries;  // For one node, in the matrices of the fields that act on each other.
  bool uses_newton;
  bool equal_rows;
  // These three matter only to a task that takes steps.
  Method method;
  Space space;
  bool fixed_step;
};

}  // namespace thetastep::detail
