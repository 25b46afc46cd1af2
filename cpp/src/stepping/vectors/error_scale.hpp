// What the error of a step is measured against. By default that is the range of the solution so
// far, which does not depend on where the scale of u has its zero.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <optional>
#include <span>

#include "support/extremes.hpp"

namespace thetastep::detail {

struct Tolerance {
  double rtol;
  std::optional<double> atol;
  std::span<const std::optional<double>> field_atols{};  // in its place, if there are any

  [[nodiscard]] Tolerance of(std::size_t member) const {
    return {rtol, field_atols.empty() ? atol : field_atols[member]};
  }
};

// The values of a member so far, and the part of them that may be the rounding of other fields.
struct Seen {
  Extremes range{};
  double noise = 0;
};

class ErrorScale {
 public:
  // The error at a node is held to absolute + relative |u|.
  struct Weights {
    double absolute, relative;

    [[nodiscard]] Weights above(double floor) const {
      return {std::max(absolute, floor), relative};
    }
  };

  ErrorScale(const Tolerance& tolerance, const Extremes& start, std::size_t nodes)
      : tolerance_(tolerance),
        rounding_(rounding(tolerance, nodes)),
        so_far_(start),
        present_(start.size()) {}

  // The largest |u| of the present state.
  [[nodiscard]] double present() const { return present_; }

  [[nodiscard]] const Extremes& so_far() const { return so_far_; }

  // A share of the tolerance, as far as rounding allows.
  [[nodiscard]] Weights weights(const Extremes& trial, double share) const {
    constexpr double flushed = 1024 * std::numeric_limits<double>::min();  // see FlushToZero
    const double least = std::max(rounding_ * std::max(present_, trial.size()), flushed);
    const double rtol = share * tolerance_.rtol;
    if (tolerance_.atol) return {std::max(share * *tolerance_.atol, least), rtol};
    return {std::max(2 * rtol * so_far_.with(trial).half_range(), least), 0};
  }

  [[nodiscard]] Weights for_trial(const Extremes& trial, double dt) const {
    const Weights plain = weights(trial, 1);
    if (tolerance_.atol) return plain;

    // While the range is still opening up from nothing, the error relative to it stays the same
    // however short the step. A longer trial has shown how fast it will open. It may have
    // overshot, so it counts for little, and only until the run gets there.
    constexpr double trust_in_trials = 0.01;
    const double expected = opening_.half_range * std::min(trust_in_trials, dt / opening_.dt);
    return {std::max(2 * tolerance_.rtol * expected, plain.absolute), 0};
  }

  void learn_from(const Extremes& trial, double to, double dt) {
    const double opened = so_far_.with(trial).half_range() - so_far_.half_range();
    if (opened > opening_.half_range) opening_ = {opened, dt, to};
  }

  void accept(const Extremes& state, double t) {
    present_ = state.size();
    so_far_ = so_far_.with(state);
    if (t >= opening_.until) opening_ = {};
  }

 private:
  // Of the estimate itself, relative to |u|. A long step gathers it from every node.
  static double rounding(const Tolerance& tolerance, std::size_t nodes) {
    const double gathered = 8 * std::numeric_limits<double>::epsilon() * static_cast<double>(nodes);
    return std::max(1e-13, tolerance.atol ? 0 : std::min(gathered, tolerance.rtol));
  }

  Tolerance tolerance_;
  double rounding_;
  Extremes so_far_;
  double present_;
  struct {
    double half_range = 0;
    double dt = 1;
    double until = 0;
  } opening_;
};

}  // namespace thetastep::detail
