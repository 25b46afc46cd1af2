// The times at which some steps sample their inputs, and how a switch changes that.
//
// A step that starts or ends on a jump samples its own side of it. In a step that has a switch
// strictly inside, the input acts with its true mean, so a source delivers its exact integral.
#pragma once

#include <cstddef>
#include <span>

#include "formula/analysis/breakpoints.hpp"
#include "formula/analysis/gauss.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

// The most times sampled at once.
inline constexpr std::size_t most_samples = 1025;
inline constexpr std::size_t most_samples_a_step = 8;

struct StepTimes {
  // The start of the first step, then the later stages of each step in turn.
  std::span<const double> times;
  // With which the method sums a step's samples, the one at its start included.
  std::span<const double> weights;
  bool samples_ends = true;  // false if the end of a step is never looked at

  [[nodiscard]] std::size_t stages() const { return weights.size() - 1; }
  [[nodiscard]] std::size_t steps() const { return (times.size() - 1) / stages(); }
  [[nodiscard]] double start(std::size_t step) const { return times[step * stages()]; }
};

// A step that a switch touches.
struct TouchedStep {
  std::size_t first;  // the sample at its start
  double from, to;    // its times, drawn in from any jump at either end
  double beyond;      // its end, moved past any jump there
  bool cut;           // whether a switch lies strictly inside
};

void for_each_touched_step(const Breakpoints& breakpoints, const StepTimes& steps,
                           FunctionRef<void(const TouchedStep&)> visit);

// Calls add(times, weights) for each smooth piece between two times. The weights add up to 1 in
// all, and give the mean of the input.
void for_each_piece(
    const Breakpoints& breakpoints, double from, double to,
    FunctionRef<void(std::span<const double> times, std::span<const double> weights)> add);

}  // namespace thetastep::detail
