// The diagonally implicit Runge-Kutta methods of tableau.hpp. A step is a trapezoidal stage
// followed by backward Euler stages, all with one matrix.
#pragma once

#include <array>

#include "problem/tableau.hpp"
#include "stepping/schemes/scheme.hpp"

namespace thetastep::detail {

// Rewrites a tableau as weights of earlier stages, and takes the stages with a StageSolver.
class RungeKutta final : public Scheme {
 public:
  RungeKutta(ImplicitSystem& system, const Tableau& tableau);

  void step(const Schedule& steps, const double* in, double* out, double* error) override;
  [[nodiscard]] int error_order() const override {
    return tableau_.embedded() ? tableau_.order : tableau_.order + 1;
  }

 private:
  void sample_inputs(const Schedule& steps);

  ImplicitSystem& system_;
  const Tableau& tableau_;
  // Stage i solves from a sum of the stages before it, with the weights starts_[i]. Stage 0 is the
  // state. All these weights are relative, in the sense of Kernels::combine.
  std::array<StageWeights, most_stages> starts_{};
  std::array<StageWeights, most_stages> guesses_{};  // These give a first guess of each stage.
  StageWeights error_weights_{};
  std::array<Buffer<double>, most_stages - 2> inner_;  // The stages between the first and the last.
};

}  // namespace thetastep::detail
