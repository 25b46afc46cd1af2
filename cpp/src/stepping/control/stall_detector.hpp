// Decides when an adaptive run must give up. A run can stall in three ways:
//
// - Its step collapses: even steps of the least length keep missing the tolerance.
// - It chatters on a jump in a law, or creeps along the edge of a law's domain: trials keep
//   failing, the state hardly moves, and the end is nowhere near.
// - Its steps are sound, but so short that the run would never end.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include <thetastep/solution.hpp>

#include "stepping/control/error_norm.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

// A run of more steps would take years.
inline constexpr double most_steps = 1e12;

// Watches the trials of one run for those three signs.
class StallDetector {
 public:
  enum class Verdict : std::uint8_t { retry, force, give_up };

  StallDetector(double start, std::size_t nodes, bool nonlinear)
      : nonlinear_(nonlinear),
        most_chatter_(chatter_allowance + front_steps_a_node * static_cast<double>(nodes)),
        chatter_{start},
        pace_{start} {}

  // Comes before each trial. Returns the number of steps that the rest of the run would take at its
  // recent pace, or 0 between the trials at which that is judged. distance_moved() gives how far
  // the state has moved since it was last called, in units of the tolerance.
  double steps_to_come(const Stats& stats, double t, double end,
                       FunctionRef<double()> distance_moved) {
    if (nonlinear_ && !chatters_) look_for_chatter(stats, t, end, distance_moved);
    if (stats.steps + stats.rejected < pace_.count + pace_window) return 0;
    const double expected = pace_window * (end - t) / (t - pace_.start);
    pace_ = {t, pace_.count + pace_window};
    return expected;
  }
  // Says how long a trial is, in units of the least length.
  void note_length(double lengths) {
    constexpr double recovered = 1000;
    if (lengths > recovered) forced_ = 0;
  }

  // Judges a trial that has missed the tolerance. A function that jumps leaves an error however
  // short the step across it, so a few steps of the least length are forced through. A singularity
  // needs more than those.
  Verdict judge_failure(const Trial& trial, bool is_shortest) {
    constexpr int most_forced_steps = 4;
    if (chatters_) return Verdict::give_up;
    // Once the state itself is about to overflow, shorter steps would only put that off.
    if (!is_shortest && !trial.at_limit) return Verdict::retry;
    return std::isinf(trial.error) || ++forced_ > most_forced_steps ? Verdict::give_up
                                                                    : Verdict::force;
  }

 private:
  // A run that chatters is let go on if it would still end within these steps, since a sound front
  // also takes many at every node.
  static constexpr double chatter_allowance = 1e6;
  static constexpr double front_steps_a_node = 1000;
  // Both signs are judged over a window of this many trials, long enough to outlast a transient.
  static constexpr std::int64_t chatter_window = 1024;
  static constexpr std::int64_t pace_window = 100'000;

  struct Window {
    double start;
    std::int64_t count = 0;  // The rejections, or the trials, before it.
    double path = 0;
  };

  void look_for_chatter(const Stats& stats, double t, double end,
                        FunctionRef<double()> distance_moved) {
    constexpr std::int64_t trials_between_looks = 64;  // A look costs a pass over the state.
    constexpr std::int64_t trials_a_rejection = 20;    // Sound runs reject less often.
    constexpr double least_move = 10;                  // Sound steps move by more tolerances.
    const std::int64_t trials = stats.steps + stats.rejected + 1;
    if (trials % trials_between_looks == 0 && trials >= chatter_window)
      chatter_.path += distance_moved();
    if (trials % chatter_window != 0) return;
    chatters_ = trials > chatter_window &&
                trials_a_rejection * (stats.rejected - chatter_.count) > chatter_window &&
                chatter_.path < least_move * chatter_window &&
                chatter_window * (end - t) > most_chatter_ * (t - chatter_.start);
    chatter_ = {t, stats.rejected};
  }

  bool nonlinear_;
  double most_chatter_;
  Window chatter_, pace_;
  bool chatters_ = false;  // The run then ends at its next failure, which names the cause.
  int forced_ = 0;
};

}  // namespace thetastep::detail
