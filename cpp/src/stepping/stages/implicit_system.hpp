// Sets up members for implicit time stepping.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <utility>

#include "stepping/inputs/step_inputs.hpp"
#include "stepping/stages/linear_stage_solver.hpp"
#include "stepping/stages/newton_stage_solver.hpp"

namespace thetastep::detail {

// Owns what a Scheme needs to take steps on some members: the layout of their vectors, their
// inputs, and the linear or nonlinear stage solver that suits them.
class ImplicitSystem {
 public:
  struct Options {
    bool side_by_side;
    BreakpointPolicy policy;
    // Only one of these two is used.
    LinearStageSolver::Options linear;
    NonlinearSystem::Options nonlinear;
  };

  // `members` is a single problem, coupled fields, or members that fit side by side.
  ImplicitSystem(std::span<AssembledProblem> members, const Options& options, ThreadPool& pool)
      : members_(members),
        layout_(members[0].size(), members.size(), options.side_by_side),
        vectors_(layout_, vector_length(options), members, pool),
        inputs_(members, options.policy) {
    if (members[0].solver_needs().newton) {
      auto newton =
          std::make_unique<NewtonStageSolver>(layout_, members, inputs_, options.nonlinear, pool);
      newton_ = newton.get();
      solver_ = std::move(newton);
    } else {
      solver_ =
          std::make_unique<LinearStageSolver>(vectors_, members, inputs_, options.linear, pool);
    }
  }
  ImplicitSystem(const ImplicitSystem&) = delete;
  ImplicitSystem& operator=(const ImplicitSystem&) = delete;

  [[nodiscard]] std::span<AssembledProblem> members() const { return members_; }
  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const PackedVectors& vectors() const { return vectors_; }
  [[nodiscard]] StepInputs& inputs() { return inputs_; }
  [[nodiscard]] StageSolver& solver() const { return *solver_; }
  // Both are null for a linear problem.
  [[nodiscard]] NewtonStageSolver* newton() const { return newton_; }
  [[nodiscard]] NonlinearSystem* nonlinear() const {
    return newton_ != nullptr ? &newton_->system() : nullptr;
  }

  // Explains to the user why steps from the state `v` at time `t` keep ending in `failure`. The
  // text is empty for a linear problem.
  [[nodiscard]] std::string obstacle(const StepFailure& failure, double t, const double* v) const {
    return newton_ != nullptr ? newton_->system().obstacle(failure, t, v) : std::string();
  }

 private:
  [[nodiscard]] std::size_t vector_length(const Options& options) const {
    if (!members_[0].solver_needs().newton) return layout_.size();
    return layout_.start_of(layout_.fields()) * (options.nonlinear.advances_amounts ? 2 : 1);
  }

  std::span<AssembledProblem> members_;
  Layout layout_;
  PackedVectors vectors_;
  StepInputs inputs_;
  std::unique_ptr<StageSolver> solver_;
  NewtonStageSolver* newton_ = nullptr;
};

}  // namespace thetastep::detail
