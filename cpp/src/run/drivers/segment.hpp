// The way from one stop of an adaptive run to the next, where a stop is a breakpoint or an output.
//
// Time is counted from the start of the segment, so that the transient after a jump can be followed
// with steps that are too short to add to the time itself.
#pragma once

#include <algorithm>
#include <cmath>

#include "support/rounding.hpp"

namespace thetastep::detail {

// One step that a Segment proposes to try.
struct ProposedStep {
  // Ends the step at an earlier time, if `end` is one.
  void cut_at(double end) {
    if (!(end < to)) return;
    to = end;
    dt = to - from;
    is_last = false;
  }

  double from, to;
  double dt;  // It differs from `to - from` by the rounding of the time.
  bool is_last;
  bool is_shortest;
};

// Lays out equal steps to the stop, and keeps track of the time that they have covered.
class Segment {
 public:
  Segment(double start, double stop) : start_(start), stop_(stop), t_(start) {}

  [[nodiscard]] double time() const { return t_; }
  [[nodiscard]] double stop() const { return stop_; }
  [[nodiscard]] bool is_done() const { return !(elapsed_ < span()); }
  // The shortest step that makes any progress.
  [[nodiscard]] double least_step() const {
    constexpr double least_share = 1e-100;  // At the start, rounding sets no limit.
    return std::max(time_rounding(elapsed_, 0), least_share * span());
  }

  // The length of `count` equal steps to the stop. It is `last_dt`, whose factorisation can then be
  // kept, if the two differ only by rounding.
  [[nodiscard]] double equal_step(double count, double last_dt) const {
    constexpr double gathered_rounding = 1e-12;  // That of adding up steps, as a share of the way.
    const double left = span() - elapsed_;
    const double slack =
        std::min(most_stretch * left, time_rounding(start_, stop_) + gathered_rounding * left);
    return std::abs(last_dt * count - left) > slack ? left / count : last_dt;
  }

  // The first of the fewest equal steps to the stop that are no longer than `longest`.
  [[nodiscard]] ProposedStep propose(double longest, double last_dt) const {
    const double most = std::max(least_step(), longest);
    const double count = std::max(1.0, std::ceil((span() - elapsed_) / most * (1 - most_stretch)));
    constexpr double far_off = 1e6;  // With more steps to go, the stop is not worth aiming at yet.
    const double dt = count > far_off ? most : equal_step(count, last_dt);
    return {t_, count == 1 ? stop_ : std::min(stop_, start_ + (elapsed_ + dt)), dt, count == 1,
            most == least_step()};
  }

  void complete(const ProposedStep& step) {
    elapsed_ = step.is_last ? span() : elapsed_ + step.dt;
    t_ = is_done() ? stop_ : step.to;
  }

 private:
  // A step may be longer than asked by this share, which saves a sliver of a step at the stop.
  static constexpr double most_stretch = 1e-9;

  [[nodiscard]] double span() const { return stop_ - start_; }

  double start_, stop_;
  double elapsed_ = 0;
  double t_;
};

}  // namespace thetastep::detail
