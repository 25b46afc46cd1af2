// The theta stages of a nonlinear problem, each solved by Newton's iteration.
#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "stepping/nonlinear/nonlinear_system.hpp"
#include "stepping/stages/stage_solver.hpp"

namespace thetastep::detail {

// Builds the right-hand side and the first guess of each stage, and hands them to Newton.
class NewtonStageSolver final : public StageSolver {
 public:
  NewtonStageSolver(const Layout& layout, std::span<AssembledProblem> members, StepInputs& inputs,
                    const NonlinearSystem::Options& options, ThreadPool& pool);

  void solve(const Stage& stage, std::span<const double* const> earlier, double* out,
             std::size_t repeats) override;
  void resolvent(const Resolvent& map, double* v) override;
  void extrapolate(const double* v, double* correction, double share, double* out) override;
  void accept(double t, double* v) override;
  void reject() override { trial_defect_.known = false; }
  void reload() override { system_.reload(); }
  void reset() override;
  [[nodiscard]] Stats stats() const override;

  [[nodiscard]] NonlinearSystem& system() { return system_; }
  // Whether the iteration has been used, and has lately converged without its safeguard.
  [[nodiscard]] bool converges_unguarded() const {
    return newton_ && newton_->needs_no_safeguard();
  }

 private:
  // A node that rests on a jump of its source may have any rate between those on the two sides of
  // the jump. Only the stage that put the node there shows which rate it has. The next step must
  // start with that rate, or the node is thrown off the jump. The defect is that rate minus R.
  struct Defect {
    Buffer<double> rates;  // It is empty unless a source may jump and the steps are adaptive.
    bool known = false;
  };

  Newton& newton();
  void solve_first(const Stage& stage, const double* in, double* out);
  void solve_later(const Stage& stage, std::span<const double* const> earlier, double* out);
  void iterate(const Stage& stage, bool starts_step, bool has_rates, double* out);
  void find_defect(double tau, const double* out);
  void find_change_of_forcing(double* out);

  NonlinearSystem system_;
  StageSystem& equation_ = system_.equation();
  NewtonMatrix& matrix_ = system_.matrix();
  const PackedVectors& halves_ = system_.halves();
  std::size_t amounts_ = system_.amounts();
  std::unique_ptr<Newton> newton_;  // A run of Rodas5P steps may never need it.
  Buffer<double> base_;             // The right-hand side of the last stage.
  Defect accepted_defect_, trial_defect_;
  Stage last_{};
  const double* last_result_ = nullptr;
};

}  // namespace thetastep::detail
