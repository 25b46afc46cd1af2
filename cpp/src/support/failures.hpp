// The two ways in which stepping fails: one step is too long, or the run cannot go on.
#pragma once

#include <cstddef>
#include <exception>
#include <optional>
#include <string>

#include <thetastep/errors.hpp>

#include "support/text.hpp"

namespace thetastep::detail {

// A step is too long, and a shorter one may succeed. Either Newton's iteration has failed, or a
// pivot is not positive: the step times some rate of growth has passed 1, and the step would turn
// that growth into a change of sign.
struct StepFailure : std::exception {
  explicit StepFailure(std::size_t which, std::optional<std::size_t> where = {})
      : member(which), slot(where) {}
  std::size_t member;
  std::optional<std::size_t> slot;  // Where in the member's vector an iteration failed, if known.
};

// The run cannot go on. The type tells the library's own errors apart from a SolverError that one
// of the caller's functions has thrown.
class Breakdown : public SolverError {
 public:
  using SolverError::SolverError;
};

// `label` names the member whose solution has overflowed.
[[noreturn]] inline void throw_overflow(const std::string& label, double from, double to) {
  throw Breakdown(
      text(label, "The solution overflowed between t=", brief(from), " and t=", brief(to),
           ". Check for an unstable step, a negative decay or a runaway source, "
           "or choose units that make the values smaller."),
      from);
}

}  // namespace thetastep::detail
