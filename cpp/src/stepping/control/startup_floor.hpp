// The error that a step may have while the range of a member is still growing from nothing.
//
// The error relative to such a range stays the same however short the step, so a tolerance that is
// a share of the range alone could never be met. The floor anticipates the range that is to come.
#pragma once

#include <algorithm>
#include <cstddef>

#include "support/extremes.hpp"

namespace thetastep::detail {

// Computes the floor for one member, from the trial steps that it is told about.
class StartupFloor {
 public:
  // A trial step, with the member's values before it and with those of its result included.
  struct Step {
    Extremes before, after;
    double end, dt;
  };

  StartupFloor(double rtol, bool coupled) : rtol_(rtol), coupled_(coupled) {}

  // `horizon` is the time from the start of the step to the next output.
  [[nodiscard]] double floor(const Step& step, double horizon) const {
    return std::max(from_longer_trial(step), coupled_ ? for_driven_field(step, horizon) : 0);
  }

  // Learns from a trial that has not diverged how fast the range will open.
  void note_opening(const Step& step) {
    const double opened = step.after.half_range() - step.before.half_range();
    if (opened > opening_.half_range) opening_ = {opened, step.dt, step.end};
  }

  void note_excessive_error(const Step& step) {
    if (rests(step.before) && !rests(step.after))
      onset_.refused = std::max(onset_.refused, step.dt);
  }

  void accept(const Step& step) {
    if (step.end >= opening_.until) opening_ = {};
    if (rests(step.after) || (rests(step.before) ? !is_cut_short(step.dt) : onset_.age == 0))
      return;
    onset_.age += step.dt;
    const double pace = step.after.half_range() / onset_.age;
    constexpr std::size_t unreliable_steps = 3;  // The first steps say little of the pace.
    onset_.fastest = ++onset_.steps > unreliable_steps ? std::max(onset_.fastest, pace) : 0;
    if (pace < onset_.fastest / 2) onset_.age = 0;
  }

 private:
  // A longer trial has shown how fast the range will open. That trial may have overshot, so it
  // counts for little, and only until the run has got as far.
  [[nodiscard]] double from_longer_trial(const Step& step) const {
    constexpr double trust = 0.01;
    return 2 * rtol_ * (opening_.half_range * std::min(trust, step.dt / opening_.dt));
  }

  // A field that others set going from rest grows as a power of time, or from a jump. Its first
  // step is let through once it has been cut to next to nothing. Those that follow get some slack,
  // for as long as the field is sure to outgrow their errors by the next output.
  [[nodiscard]] double for_driven_field(const Step& step, double horizon) const {
    constexpr double negligible = 1e-60;  // Below this, the far tail of an exponential is ignored.
    constexpr double any_error = 1e3;     // In units of the range.
    constexpr double most_slack = 1e-3;   // In units of the range.
    constexpr double lasting_share = 0.01;  // The share of rtol that may be left at the output.
    const double range = 2 * step.after.half_range();
    if (rests(step.before)) return negligible + (is_cut_short(step.dt) ? any_error * range : 0);
    if (onset_.age == 0) return negligible;
    return negligible +
           range * std::min(most_slack, lasting_share * rtol_ * horizon / (onset_.age + step.dt));
  }

  static bool rests(const Extremes& seen) {
    constexpr double rounding = 1e-13;
    return seen.half_range() <= rounding * seen.size();
  }

  // Whether the step is so short, beside the longest that was refused, that its error cannot last.
  [[nodiscard]] bool is_cut_short(double dt) const {
    constexpr double deepest_cut = 1e-9;
    constexpr double mildest_cut = 1e-6;
    return dt <= std::clamp(rtol_, deepest_cut, mildest_cut) * onset_.refused;
  }

  // The trial that has opened the range furthest.
  struct Opening {
    double half_range = 0;
    double dt = 1;
    double until = 0;
  };
  // How a driven field has left its state of rest.
  struct Onset {
    double refused = 0;  // The longest rejected step that would have set it going.
    double age = 0;      // It is 0 unless the field still grows at least in proportion to time.
    double fastest = 0;
    std::size_t steps = 0;
  };

  double rtol_;
  bool coupled_;
  Opening opening_;
  Onset onset_;
};

}  // namespace thetastep::detail
