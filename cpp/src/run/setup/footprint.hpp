// The memory that each kind of call needs, so that a call which cannot fit can be refused at once.
// The figures err low, so that nothing which fits is refused.
#pragma once

#include <cstdint>

#include <thetastep/method.hpp>

namespace thetastep::detail {

// The size and kind of a problem, from which its need for memory is estimated.
struct Footprint {
  enum class Task : std::uint8_t {
    run,             // A run that keeps its state in its last output.
    run_with_state,  // A run that needs a state in addition to its outputs.
    stepper,
    steady_state,
    stability,
    condition_number,
    system,
  };

  // The doubles in use at the peak of the task, apart from its outputs.
  [[nodiscard]] double peak_doubles(Task task) const;

  double nodes;
  double members;  // The number of members that are in memory at once.
  double fields;
  // The number of entries that one node has in the block matrices of fields that act on each other.
  double block_entries;
  bool uses_newton;
  bool equal_rows;
  // These three matter only to a task that takes steps.
  Method method;
  Space space;
  bool fixed_step;
};

}  // namespace thetastep::detail
