// The times at which some steps sample their inputs, and how breakpoints change those samples.
//
// A step that starts or ends on a jump samples its own side of the jump. In a step that has a
// breakpoint strictly inside, the input acts with its true mean, so a source delivers its exact
// integral.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

#include "formula/analysis/breakpoints.hpp"
#include "formula/analysis/gauss.hpp"
#include "problem/tableau.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

// Inputs are sampled for this many times at once, so that a function of the caller's is seldom
// called. That is 1,024 theta steps.
inline constexpr std::size_t most_samples = 1025;
// A step of Rodas5P takes eight samples.
inline constexpr std::size_t most_samples_a_step = std::max<std::size_t>(most_stages, 8);

enum class BreakpointPolicy : std::uint8_t {
  land,     // The steps end on every breakpoint, and take a jump there exactly.
  average,  // The steps are laid out without regard to breakpoints, and take means across them.
};

// The sample times of a batch of steps, and how the method uses them.
struct StepTimes {
  [[nodiscard]] std::size_t stages() const { return weights.size() - 1; }
  [[nodiscard]] std::size_t steps() const { return (times.size() - 1) / stages(); }
  [[nodiscard]] double start(std::size_t step) const { return times[step * stages()]; }

  // The start of the first step, and then the later stages of each step in turn.
  std::span<const double> times;
  // The weights with which the method sums the samples of a step, the one at its start included.
  std::span<const double> weights;
  bool samples_ends;  // It is false for forward Euler, which never looks at the end of a step.
  BreakpointPolicy policy;
};

// A step that has a jump at either end, or any breakpoint inside.
struct TouchedStep {
  std::size_t first;  // The number of the sample at its start.
  double from, to;    // Its start and end, each moved to the step's own side of a jump there.
  double beyond;      // Its end, moved to the far side of a jump there.
  bool averaged;      // Whether the input must act with its mean over the step.
};

// Calls visit() for each such step, in order of time.
void for_each_touched_step(const Breakpoints& breakpoints, const StepTimes& steps,
                           FunctionRef<void(const TouchedStep&)> visit);

// Calls add(times, weights) with a quadrature rule for each smooth piece between two times. The
// weights of all the pieces add up to 1, so they give the mean of the input.
void for_each_piece(
    const Breakpoints& breakpoints, double from, double to,
    FunctionRef<void(std::span<const double> times, std::span<const double> weights)> add);

}  // namespace thetastep::detail
