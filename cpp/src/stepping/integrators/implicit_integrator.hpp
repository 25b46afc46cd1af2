// Fixed steps of a method that solves, or of any method on a nonlinear problem.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "stepping/integrators/consistent_initialiser.hpp"
#include "stepping/integrators/integrator.hpp"
#include "stepping/schemes/scheme.hpp"

namespace thetastep::detail {

// Holds the state in the packed layout, and advances it with a Scheme. A nonlinear step that fails
// is taken again in shorter parts.
class ImplicitIntegrator final : public Integrator {
 public:
  ImplicitIntegrator(std::span<AssembledProblem> members, const Method& method, bool side_by_side,
                     bool checks_laws, ThreadPool& pool);

  // A nonlinear state that is just as the last step left it goes on with the same run. Any other
  // begins a new run, on which the earlier steps have no effect.
  void load(std::span<double* const> states) override;
  void borrow(double* state, double* /*spare*/, std::int64_t /*steps*/) override {
    borrowed_ = state;
    load({&borrowed_, 1});
  }
  void store() override { system_.vectors().unpack(u_, states_); }
  void set_steps_taken(std::int64_t steps) override { steps_taken_ = steps; }
  [[nodiscard]] std::int64_t chunk() const override;
  void advance(const Schedule& steps, std::span<double> ringing_sizes) override;
  [[nodiscard]] Stats stats() const override { return system_.solver().stats(); }

  // Makes the algebraic unknowns of the state consistent at `t`. Throws Breakdown.
  void initialise(double t);

 private:
  void advance_linear(const Schedule& steps, std::span<double> ringing_sizes);
  void advance_nonlinear(const Schedule& steps, std::span<double> ringing_sizes);
  void take_one(const Schedule& step, std::span<double> ringing_sizes);
  std::optional<StepFailure> try_step(const Schedule& step, std::span<double> ringing_sizes);
  void take_in_parts(double from, double to);

  std::span<AssembledProblem> members_;
  Method method_;
  ImplicitSystem system_;
  std::unique_ptr<Scheme> scheme_;
  ConsistentInitialiser initialiser_;
  std::span<double* const> states_;
  double* borrowed_ = nullptr;
  std::int64_t steps_taken_ = 0;
  bool just_loaded_ = true;
  Buffer<double> u_;
  Buffer<double> other_;  // It takes the result of a step that may fail, or that is measured.
};

}  // namespace thetastep::detail
