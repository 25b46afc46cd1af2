/// @file
/// Fixed steps on a state that the caller owns, for coupling to another model.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <thetastep/coupled.hpp>
#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>
#include <thetastep/solution.hpp>

namespace thetastep {

/// The choices of a Stepper that most callers leave alone.
struct StepperOptions {
  Space space{};
  bool allow_unstable = false;  ///< Take a step beyond the stability limit instead of refusing it.
  double start = 0;             ///< The time at which coefficients are first evaluated and checked.
  /// Called many times a second during a long advance(). Throw to cancel.
  std::function<void()> poll{};
};

/// Assembles and factors once, then steps on the calling thread. One thread may use it at a time.
class Stepper {
 public:
  /// Keeps a copy of the problem.
  /// @throws InvalidArgument, StabilityError
  Stepper(const Problem& problem, const Method& method, double dt,
          const StepperOptions& options = {});
  /// Steps coupled fields, whose state holds the fields one after another.
  Stepper(const Coupled& system, const Method& method, double dt,
          const StepperOptions& options = {});
  Stepper(Stepper&&) noexcept;
  Stepper& operator=(Stepper&&) noexcept;
  ~Stepper();

  /// Advances `u`, which has one value for each node, from time `t` to `t + steps * dt`, and
  /// returns that time. It allocates nothing, unless a table of means for a nonlinear coefficient
  /// has to grow. Functions in the problem are called afresh, so they may read the host's state.
  /// Dirichlet nodes of `u` are set, never read. If the call throws, `u` is unchanged.
  /// @throws InvalidArgument, StabilityError, SolverError
  double advance(std::span<double> u, double t, std::int64_t steps = 1);

  [[nodiscard]] double dt() const;
  /// The work done in all calls so far.
  [[nodiscard]] Stats stats() const;
  /// Warnings about the ends and about growth, in the form of Summary::warnings. They are judged
  /// from one step from the problem's `initial`. A Stepper does not look for oscillation.
  [[nodiscard]] std::vector<std::string> warnings() const;

 private:
  struct State;
  [[nodiscard]] State& state() const;
  std::unique_ptr<State> state_;
};

}  // namespace thetastep
