// Trial steps of a single problem, of several that lie side by side, or of coupled fields. Each
// trial is measured against the tolerance, and changes the state only if it is then accepted.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "stepping/control/error_norm.hpp"
#include "stepping/control/step_limiter.hpp"
#include "stepping/integrators/consistent_initialiser.hpp"
#include "stepping/schemes/scheme.hpp"

namespace thetastep::detail {

// Holds the state of an adaptive run, and tries steps of the lengths that a driver chooses.
class AdaptiveIntegrator {
 public:
  // `states` has a pointer to the state of each member, and `method` may be Auto. The tolerance
  // must outlive the integrator.
  AdaptiveIntegrator(std::span<AssembledProblem> members, std::span<double* const> states,
                     bool side_by_side, const Method& method, const Tolerance& tolerance,
                     ThreadPool& pool);

  // Must be called first. Returns the shortest time in which the state could change by its whole
  // scale. Throws Breakdown.
  double begin(double t);
  // Says that the run has come to a breakpoint or an output, and has the algebraic unknowns follow
  // any jump there. Throws Breakdown.
  void pass_stop(double t);

  // `output` is the time of the next output. Several steps are a bundle, which needs an embedded
  // estimate. Either accept() or reject() must follow.
  Trial attempt(const Schedule& steps, double output);
  void accept();
  void reject();

  // These set the unknowns of the states to the present ones, or to the result of the last trial.
  void store() { system_.vectors().unpack(u_, states_); }
  void store_trial() { system_.vectors().unpack(trial_, states_); }
  [[nodiscard]] TrialStep trial_step() const;

  [[nodiscard]] const ErrorNorm& norm() const { return norm_; }
  [[nodiscard]] bool has_embedded_error() const { return estimation_.embedded; }
  // The power of dt to which the error of the next trial is proportional.
  [[nodiscard]] int error_order() const { return scheme_->error_order(); }
  // Whether a step is cheaper for being as long as the last.
  [[nodiscard]] bool reuses_factors() const {
    return system_.nonlinear() == nullptr || system_.nonlinear()->matrix().is_constant();
  }
  // How far the state has moved since the last call, in units of the tolerance.
  double distance_moved();
  // Says why steps from the present state fail as this trial has, if that is known.
  [[nodiscard]] std::string obstacle(const Trial& trial, double t) const {
    return system_.obstacle(trial.culprit, t, u_.data());
  }
  [[nodiscard]] Stats stats() const { return system_.solver().stats(); }

 private:
  PerMember<Extremes> load();
  bool find_missed(const double* from, const double* to, double dt);
  void try_step(const Schedule& step);
  void try_bundle(Schedule steps);

  std::span<double* const> states_;
  ErrorEstimation estimation_;
  ImplicitSystem system_;
  std::unique_ptr<Scheme> scheme_;
  ConsistentInitialiser initialiser_;
  Buffer<double> u_, trial_, error_;
  Buffer<double> missed_;                // It is empty unless a step can miss a source.
  Buffer<double> between_, step_error_;  // These two serve the steps inside a bundle.
  Buffer<double> mark_;                  // The state when distance_moved() was last called.
  ErrorNorm norm_;
  Schedule tried_{};
  std::int64_t steps_taken_ = 0;
};

}  // namespace thetastep::detail
