// Exact steps of u' = A u + b(t), for a constant A and inputs that are linear in time between their
// breakpoints.
//
// Each slow mode is integrated in closed form. The transients of the fast modes have died out
// before any output, so those modes just follow the inputs. Together they add one fixed profile for
// the value of each input and one for its slope. The state is thus a weighted sum of fixed
// profiles, and a step changes only the weights, which are called "amounts" here.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/exact/modes.hpp"

namespace thetastep::detail {

// Finds the profiles of one problem, and advances their amounts.
class ModalIntegrator {
 public:
  // Whether the form of the problem and of its inputs allows exact steps.
  static bool suits(const AssembledProblem& problem);

  // No output may come sooner than `wait` after the start or after a breakpoint.
  ModalIntegrator(const AssembledProblem& problem, double wait);
  // The number of profiles, or 0 if the problem has no usable modes.
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] std::size_t inputs() const { return inputs_.size(); }

  // Finds the profiles, and the amounts of the initial state. It must precede the calls below.
  // Returns false if exact steps cannot be trusted to meet `rtol`.
  bool begin(std::span<const double> state, Span run, double rtol);
  // Profile k, with a value for each unknown.
  [[nodiscard]] std::span<const double> profile(std::size_t k) const;

  // Samples the inputs for the steps between these times. No step may have a breakpoint inside.
  void sample(std::span<const double> times);
  // Takes one of the sampled steps. `from_breakpoint` says that the step starts at a breakpoint or
  // at the start of the run.
  void take(std::size_t step, bool from_breakpoint);
  // The amount of each profile after the last step.
  [[nodiscard]] std::span<const double> amounts();

 private:
  // An input that varies in time.
  struct Input {
    const NamedSignal* signal;
    double level;                   // This is subtracted from the signal's values.
    std::vector<double> load;       // The forcing of each slow mode by a value of 1.
    std::vector<double> samples{};  // Two for each step.
    double at_breakpoint = 0;       // The value just after the last breakpoint, less `level`.
  };
  // The coefficients of a step of length `dt`. `values` holds several arrays, each with an entry
  // for every slow mode. The first multiplies the mode's own amount, and the second is the gain
  // from the constant inputs. Each varying input then has two, for its values at the start and at
  // the end of the step.
  struct Gains {
    double dt = 0;
    std::vector<double> values{};
    std::vector<const double*> terms{};  // Pointers to all those arrays but the first.
  };

  void add_fast_profiles(std::vector<double> load, std::size_t count);
  const Gains& gains_for(double from, double to);

  const AssembledProblem& problem_;
  const Kernels& kernels_;
  Modes modes_;
  std::size_t padded_ = 0;  // The number of slow modes, rounded up to a multiple of `lanes`.
  double dt_slack_ = 0;
  std::vector<Input> inputs_;
  std::vector<double> steady_load_, fast_profiles_, amounts_, weights_, gained_, inside_;
  std::array<Gains, 4> gains_;  // A cache for the last few step lengths.
  std::size_t newest_ = 0;
  std::span<const double> times_;
  double breakpoint_time_ = 0, time_ = 0;
};

}  // namespace thetastep::detail
