// Fixed steps of a method that solves, or of a nonlinear problem.
#pragma once

#include <optional>

#include "stepping/integrators/integrator.hpp"
#include "stepping/integrators/ringing_filter.hpp"
#include "stepping/schemes/implicit_method.hpp"

namespace thetastep::detail {

class ImplicitIntegrator final : public Integrator {
 public:
  ImplicitIntegrator(std::span<AssembledProblem> members, const Method& method,
                     const ImplicitMethod::Use& use, ThreadPool& pool);

  void load(std::span<double* const> states) override;
  void borrow(double* state, double* /*spare*/, std::int64_t /*steps*/) override {
    borrowed_ = state;
    load({&borrowed_, 1});
  }
  void store() override { method_.vectors().unpack(u_, states_); }
  void set_steps_taken(std::int64_t steps) override { method_.set_steps_taken(steps); }
  [[nodiscard]] std::int64_t chunk() const override { return method_.chunk(); }
  void advance(const Schedule& steps, std::span<double> ringing_sizes) override;
  void settle(double t) override;
  [[nodiscard]] Stats stats() const override { return method_.stats(); }

 private:
  void take(Schedule steps, std::span<double> ringing_sizes);
  std::optional<StepFailure> try_step(const Schedule& step, std::span<double> ringing_sizes);
  void take_in_parts(double from, double to);

  std::span<AssembledProblem> members_;
  ImplicitMethod method_;
  RingingFilter ringing_;
  std::span<double* const> states_;
  double* borrowed_ = nullptr;
  bool from_outside_ = true;
  Buffer<double> u_;
  Buffer<double> trial_;  // for a nonlinear problem, whose steps may fail
};

}  // namespace thetastep::detail
