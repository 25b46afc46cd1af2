// Exact steps of u' = A u + b(t), for a constant A and inputs that are straight between switches.
//
// Each slow mode is integrated in closed form. The fast ones have caught up with the inputs by the
// time anyone looks, and so add one fixed profile for the value of each input and one for its
// slope. The state is thus a sum of fixed profiles, and a step changes only their amounts.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/exact/modes.hpp"

namespace thetastep::detail {

class ModalIntegrator {
 public:
  static bool suits(const AssembledProblem& problem);

  // The state will be looked at no sooner than `wait` after the start or a switch.
  ModalIntegrator(const AssembledProblem& problem, double wait);
  // The number of profiles; 0 if there are no modes to be had.
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] std::size_t inputs() const { return inputs_.size(); }

  // Comes first. Returns whether rounding leaves the tolerance in reach.
  bool begin(std::span<const double> state, Span run, double rtol);
  // Of the unknowns.
  [[nodiscard]] std::span<const double> profile(std::size_t k) const;

  // For the steps between these times, none of which may hold a switch.
  void sample(std::span<const double> times);
  void take(std::size_t step, bool from_breakpoint);
  // Of the profiles, after the last step.
  [[nodiscard]] std::span<const double> amounts();

 private:
  struct Input {
    const NamedSignal* signal;
    double level;                   // that is taken off its values
    std::vector<double> load;       // of each mode
    std::vector<double> samples{};  // two for each step
    double at_breakpoint = 0;
  };
  // What a step adds to each mode for its own amount, for the constant inputs, and for the value of
  // each other input at its start and at its end.
  struct Gains {
    double dt = 0;
    std::vector<double> values{};
    std::vector<const double*> terms{};  // all but the first
  };

  void add_fast_profiles(std::vector<double> load, std::size_t count);
  const Gains& gains_for(double from, double to);

  const AssembledProblem& problem_;
  const Kernels& kernels_;
  Modes modes_;
  std::size_t padded_ = 0;  // the modes, in whole rows of lanes
  double dt_slack_ = 0;
  std::vector<Input> inputs_;
  std::vector<double> steady_load_, fast_profiles_, amounts_, weights_, gained_, inside_;
  std::array<Gains, 4> gains_;
  std::size_t newest_ = 0;
  std::span<const double> times_;
  double breakpoint_time_ = 0, time_ = 0;
};

}  // namespace thetastep::detail
