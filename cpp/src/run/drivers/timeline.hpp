// The switches of some members and the outputs of their run, in order, a stretch at a time.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "run/setup/plan.hpp"

namespace thetastep::detail {

class Timeline {
 public:
  // Of the steps from one time to the next. A switch within rounding of an output is on it.
  struct Segment {
    bool from_breakpoint;  // or from the start
    bool to_output;
  };

  // Only the switches of signals count.
  Timeline(const Plan& plan, std::span<const AssembledProblem> members);

  // Moves on by some hundreds of legs, but not past `to`, which must be an output.
  void extend(double to);
  // One more than the legs.
  [[nodiscard]] std::span<const double> times() const { return std::span(times_).first(size_ + 1); }
  [[nodiscard]] std::span<const Segment> segments() const {
    return std::span(segments_).first(size_);
  }

 private:
  static constexpr std::size_t at_a_time = 512;
  struct Source {
    const Breakpoints* breakpoints;
    std::vector<double> times{};
    std::size_t next = 0;
  };

  void refill(Source& source, double t) const;
  // Returns the first switch after `t`, or infinity.
  double skip_to(double t);

  const Plan& plan_;
  std::vector<Source> sources_;
  std::size_t output_;
  double breakpoint_ = 0;
  bool at_breakpoint_ = true;
  std::array<double, at_a_time + 1> times_;
  std::array<Segment, at_a_time> segments_{};
  std::size_t size_ = 0;
};

}  // namespace thetastep::detail
