// Iteration over the breakpoints of the inputs, which are the times at which they jump or bend.
//
// There is one rule for rounding. A breakpoint counts as lying on an output, or on the end of a
// step, if the two are within time_rounding() of each other.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "formula/analysis/breakpoints.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {

// Moves forward through the breakpoints of one input. It allocates nothing.
class BreakpointCursor {
 public:
  // The cursor visits the breakpoints with from < at <= to.
  BreakpointCursor(const Breakpoints& breakpoints, double from, double to)
      : breakpoints_(&breakpoints), to_(to), count_(breakpoints.list(from, to, found_)) {}

  // The first breakpoint that has not been passed, or null if there is none.
  [[nodiscard]] const Breakpoint* next() const {
    return index_ < count_ ? &found_[index_] : nullptr;
  }

  // Passes all the breakpoints that are no later than `t`.
  void skip_to(double t) {
    while (index_ < count_ && found_[index_].at <= t) ++index_;
    if (index_ < count_ || count_ == 0) return;
    count_ = breakpoints_->list(t, to_, found_);
    index_ = 0;
  }

 private:
  // Listing this many rows of a table at once makes the search for the first of them negligible.
  static constexpr std::size_t at_a_time = 64;

  const Breakpoints* breakpoints_;
  double to_;
  std::array<Breakpoint, at_a_time> found_;
  std::size_t count_;
  std::size_t index_ = 0;
};

// The breakpoints of all the inputs of some members, for the drivers whose steps land on them.
class Timeline {
 public:
  // The members and the output times, which must increase, must outlive the timeline.
  Timeline(std::span<const AssembledProblem> members, Span run, std::span<const double> outputs);

  // Whether any input has breakpoints, inside the run or not.
  [[nodiscard]] bool has_inputs() const { return !cursors_.empty(); }

  // Moves on to `t`, which must not be beyond next_breakpoint(). Returns whether `t` is the start
  // of the run or a breakpoint.
  bool arrive(double t) {
    if (t < next_) return false;
    find_next();
    return true;
  }

  // The first breakpoint after the last arrival, or the output that it lies on. It is infinite if
  // there is none before the end of the run.
  [[nodiscard]] double next_breakpoint() const { return next_; }

 private:
  // It is inline because exact steps call it for every row of a record.
  void find_next() {
    double first = infinity;
    for (BreakpointCursor& cursor : cursors_) {
      cursor.skip_to(covered_);
      if (const Breakpoint* const own = cursor.next()) first = std::min(first, own->at);
    }
    if (first >= last_) {
      next_ = infinity;
      return;
    }
    const double slack = time_rounding(first, first);
    while (output_ != outputs_end_ && *output_ < first - slack) ++output_;
    const bool on_output = output_ != outputs_end_ && *output_ <= first + slack && *output_ > next_;
    next_ = on_output ? *output_++ : first;
    covered_ = next_ + slack;
  }

  std::vector<BreakpointCursor> cursors_;
  double last_;           // A breakpoint from this time on lies on the end of the run.
  const double* output_;  // The first output that a later breakpoint may lie on.
  const double* outputs_end_;
  double next_;
  double covered_;  // Every breakpoint up to this time counts as lying on `next_`.
};

}  // namespace thetastep::detail
