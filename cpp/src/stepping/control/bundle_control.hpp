// Decides when the way from one breakpoint to the next is taken as a bundle: a few equal steps that
// share one matrix, and are tried and judged as one.
//
// A corner of a record stirs up every fast mode, and single steps must start tiny to follow them.
// But where diffusion rules, those modes are gone before the next corner, and so are their errors.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

#include "assembly/operators/assembled_problem.hpp"
#include "assembly/operators/cell_rates.hpp"

namespace thetastep::detail {

// Learns how many steps a bundle needs, and whether bundles cost less than single steps.
class BundleControl {
 public:
  // No bundle is proposed until this has been called. The members must not yet have released their
  // samples.
  void enable(std::span<const AssembledProblem> members) {
    longest_ = infinity;
    for (const DiscreteProblem& member : members)
      longest_ = std::min(longest_, longest_damped_step(member));
  }

  // Whether to consider a bundle over `span`, when the next breakpoint is `to_breakpoint` away. If
  // outputs are much closer together than breakpoints, interpolating them gains more.
  [[nodiscard]] bool applies(double span, double to_breakpoint) const {
    constexpr double most_outputs = 8;
    return longest_ > 0 && most_outputs * span > to_breakpoint;
  }

  // Returns the number of steps in the bundle to try over `span`, or 0 for no bundle. No step is
  // longer than `longest`.
  [[nodiscard]] std::int64_t propose(double span, double longest) {
    if (pause_ > 0) {
      --pause_;
      return 0;
    }
    constexpr double first_gain = 3;  // The first bundle tries to save this factor of the steps.
    if (needed_ == 0) needed_ = single_trials_ / first_gain;
    return if_cheaper(std::max(span / std::min(longest, longest_), needed_));
  }

  // Returns the number of steps to try instead if the error is above 1, or 0 for no other bundle.
  std::int64_t note_bundle(std::int64_t steps, double error, int power) {
    constexpr double most_telling_error = 1e4;  // Beyond this, the power law no longer holds.
    const double needed =
        static_cast<double>(steps) * std::pow(std::min(error, most_telling_error), 1.0 / power);
    if (error <= 1) {
      // The count falls slowly, since the next corner may be as sharp as any recent one.
      constexpr double fading = 0.985;
      needed_ = std::max(needed, fading * needed_);
      next_pause_ /= 2;
      return 0;
    }
    constexpr double margin = 1.05;
    if (const std::int64_t more = if_cheaper(margin * needed); more > 0) {
      constexpr double one_more = 0.1;  // One sharp corner raises later bundles by a single step.
      needed_ = std::max(needed_, std::min(needed, static_cast<double>(steps) + one_more));
      return more;
    }
    // Bundles do not pay here. Pause for twice as many breakpoints each time that this happens.
    constexpr std::int64_t longest_pause = 256;
    pause_ = next_pause_;
    next_pause_ = std::min(2 * next_pause_ + 1, longest_pause);
    return 0;
  }

  // Says how many single trials it took from a breakpoint to the next stop.
  void note_single_steps(std::int64_t trials) {
    constexpr double fading = 0.8;
    single_trials_ = std::max(static_cast<double>(trials), fading * single_trials_);
  }

 private:
  // The longest step whose error dies away as a solve with its matrix says. In a longer step a flow
  // would only move the error, and between coupled fields the error can circle.
  static double longest_damped_step(const DiscreteProblem& member) {
    if (member.solver_needs().coupled || member.has_law_of_flow()) return 0;
    if (!member.structure().has_flow) return infinity;
    if (member.rows_vary()) return 0;
    const CellRates rates = cell_rates(member);
    return 1 / (rates.peclet * rates.courant);
  }

  // Returns that many steps, rounded up, if they clearly cost less than single ones, and else 0.
  [[nodiscard]] std::int64_t if_cheaper(double steps) const {
    constexpr double most_cost = 0.75;  // A step in a bundle also pays for damping the error.
    constexpr double most_steps_at_stake = 256;  // A rejection loses all the steps of a bundle.
    const double whole = std::max(std::ceil(steps), 1.0);
    return whole < std::min(most_cost * single_trials_, most_steps_at_stake) && single_trials_ > 2
               ? static_cast<std::int64_t>(whole)
               : 0;
  }

  double longest_ = 0;
  double single_trials_ = 0;
  double needed_ = 0;                        // The steps that recent bundles have needed.
  std::int64_t pause_ = 0, next_pause_ = 0;  // Both count breakpoints.
};

}  // namespace thetastep::detail
