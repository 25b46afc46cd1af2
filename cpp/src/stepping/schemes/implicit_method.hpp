// The theta and Runge-Kutta methods that solve. A method steps packed vectors that its caller owns,
// and knows nothing of tolerances.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>

#include <thetastep/solution.hpp>

#include "problem/tableau.hpp"
#include "stepping/inputs/schedule.hpp"
#include "stepping/stages/stage_solver.hpp"
#include "stepping/vectors/packed_vectors.hpp"

namespace thetastep::detail {

class ImplicitMethod {
 public:
  struct Use {
    bool side_by_side = false;
    std::size_t step_lengths = 1;          // as many can alternate without being factored again
    const Tolerance* tolerance = nullptr;  // null for fixed steps
    bool checks_laws = true;
    bool any_method = false;  // see StageSolver::Needs
  };

  ImplicitMethod(std::span<AssembledProblem> members, const Method& method, const Use& use,
                 ThreadPool& pool);
  ImplicitMethod(const ImplicitMethod&) = delete;
  ImplicitMethod& operator=(const ImplicitMethod&) = delete;

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const PackedVectors& vectors() const { return vectors_; }
  [[nodiscard]] StageSolver& stages() { return *stages_; }
  // The work of the stages; the steps are for the caller to count.
  [[nodiscard]] Stats stats() const {
    return {.factorizations = stages_->factorizations(), .iterations = stages_->iterations()};
  }
  // Of the next step.
  [[nodiscard]] int order() const;
  // The power of dt in the estimate of take_with_error().
  [[nodiscard]] int error_power() const {
    return stages_->own_power() > 0 ? stages_->own_power() : order();
  }
  // As Integrator::chunk().
  [[nodiscard]] std::int64_t chunk() const;

  // While any of these are to come, every step taken is two of backward Euler.
  [[nodiscard]] std::int64_t damped_steps() const { return damped_steps_; }
  void count_steps(std::int64_t taken) { damped_steps_ -= std::min(damped_steps_, taken); }
  void set_steps_taken(std::int64_t steps) {
    damped_steps_ = std::max<std::int64_t>(damping_ - steps, 0);
  }

  // Each takes `in` to `out`, which may be the same vector. They throw StepFailure.
  void take(const Schedule& steps, const double* in, double* out);
  void take_theta(double weight, const Schedule& steps, const double* in, double* out);
  // A single step, for a method that has an estimate of its own.
  void take_with_error(const Schedule& step, const double* in, double* out, double* error);

  [[nodiscard]] bool has_algebraic() const { return any_has(members_, &SolverNeeds::algebraic); }
  // Whether a step passes on what the nodes without capacity are off by, instead of mending it.
  [[nodiscard]] bool leaves_algebraic_off() const { return tableau_ == nullptr && weight_ < 1; }
  // Moves those nodes to where the others and the inputs at `t` put them. Throws Breakdown.
  void settle(double t, double* u, bool only_after_jumps = false);

 private:
  void take_instant(double t, double* u);
  void take_runge_kutta(const Schedule& steps, const double* in, double* out);

  std::span<AssembledProblem> members_;
  Layout layout_;
  PackedVectors vectors_;
  const Tableau* tableau_;
  double weight_;
  std::int64_t damping_ = 0;
  std::int64_t damped_steps_ = 0;
  std::unique_ptr<StageSolver> stages_;
  // Stage i solves from a sum of the stages before it, with weights starts_[i]; stage 0 is the
  // state. These and the error weights are relative, in the sense of Kernels::combine.
  std::array<StageWeights, most_stages> starts_{};
  std::array<StageWeights, most_stages> guesses_{};  // of a sum that lies near it
  StageWeights error_weights_{};
  bool breakpoints_ = false;  // whether any input may jump or bend
  Buffer<double> times_;
  Buffer<double> settled_;                             // empty unless some node must be solved for
  std::array<Buffer<double>, most_stages - 2> inner_;  // the stages between the first and the last
};

}  // namespace thetastep::detail
