// Theta stages on packed vectors, from which every implicit method but Rodas5P is composed:
//
//     S(u1) - w h R(t1, u1) = S(u0) + (1 - w) h R(t0, u0).
//
// A LinearStageSolver takes a stage with a single solve, and a NewtonStageSolver by iteration. The
// result of a stage depends on its arguments, on the StepInputs as they were last sampled, and on
// the states that have been accepted since the last reset.
#pragma once

#include <cstddef>
#include <span>

#include <thetastep/solution.hpp>

#include "support/failures.hpp"

namespace thetastep::detail {

// One stage of length h.
struct Stage {
  double weight;  // The implicit weight w.
  double h;
  // The indices of the input samples at which the stage starts and ends. Each repeat of the stage
  // increases both by one.
  std::size_t from;
  std::size_t to;
  bool ends_step = true;
  // A later stage of a Runge-Kutta method starts from a sum of the earlier stages, which belong to
  // the samples from `from` on. These weights give S(u0), and the boundary values that go with it.
  std::span<const double> origin{};
  std::span<const double> guess{};  // These weights give a first guess of u1.
};

// Describes a linear map that reuses the matrix of the last stage:
//
//     v = scale ((S' - w h R')^-1 (S' v + forcing) - keep v).
//
// The defaults give a backward Euler step of a small disturbance v.
struct Resolvent {
  double scale = 1;
  double keep = 0;
  // If this is set, the forcing is w h times the change in R with time during the last stage.
  // Otherwise it is 0.
  bool forced = false;
  std::size_t repeats = 1;  // It must be 1 if `forced` is set.
};

// The interface through which schemes take stages, whether the problem is linear or not.
class StageSolver {
 public:
  StageSolver() = default;
  StageSolver(const StageSolver&) = delete;
  StageSolver& operator=(const StageSolver&) = delete;
  virtual ~StageSolver() = default;

  // Takes a stage `repeats` times over. `earlier` holds u0 alone, or the stages that `origin`
  // weighs. `out` may be u0, and must be if there are repeats. Throws StepFailure.
  virtual void solve(const Stage& stage, std::span<const double* const> earlier, double* out,
                     std::size_t repeats) = 0;
  virtual void resolvent(const Resolvent& map, double* v) = 0;
  // Sets out = v + share * correction, where `v` is the result of the last stage. The stiff modes
  // of the correction are damped first, in a way that conserves the stored amount. The call may
  // overwrite `correction`.
  virtual void extrapolate(const double* v, double* correction, double share, double* out) = 0;

  // The run has come to the state `v`, which must stay in place until the next one is accepted.
  // If the steps land on breakpoints, `v` is taken across any jump at `t`. Throws Breakdown.
  virtual void accept(double t, double* v) = 0;
  // The stages since the last accepted state are thrown away, and the next starts from that state.
  virtual void reject() = 0;
  // The caller's functions may have changed, so they are called again even at the same times.
  virtual void reload() = 0;
  // The next state begins a new run, as if the solver had just been made.
  virtual void reset() = 0;

  // The factorisations and iterations so far. Steps are for the caller to count.
  [[nodiscard]] virtual Stats stats() const = 0;
};

}  // namespace thetastep::detail
