// Consistent initialisation: moves the algebraic unknowns to where the other unknowns and the
// inputs put them.
//
// A capacity of 0 is stored as a tiny number, so a backward Euler step of the tiny length `instant`
// moves the algebraic unknowns and leaves the others as they are.
#pragma once

#include <span>

#include "stepping/stages/implicit_system.hpp"

namespace thetastep::detail {

// Takes such steps on a state, and reports algebraic unknowns that have no solution.
class ConsistentInitialiser {
 public:
  // Whether it takes steps for these members, and so needs a matrix of its own.
  static bool solves(std::span<const AssembledProblem> members) {
    return any_has(members, &SolverNeeds::initialisation);
  }

  explicit ConsistentInitialiser(ImplicitSystem& system);

  // Both change `u` in place, and throw Breakdown. The second is for a state that is consistent
  // unless an input has jumped at `t`.
  void initialise(double t, double* u) { update(t, u, true); }
  void follow_jumps(double t, double* u) { update(t, u, may_jump_); }

 private:
  void update(double t, double* u, bool must_solve);
  void pin(double t, double* u) const;
  void solve(double t, double* u);

  ImplicitSystem& system_;
  bool may_jump_ = false;
  Buffer<double> solved_;  // It is empty unless some unknown must be solved for.
};

}  // namespace thetastep::detail
