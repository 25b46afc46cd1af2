// Steps of Rodas5P (G. Steinebach, BIT Numerical Mathematics 63, 2023): order 5, L-stable and
// stiffly accurate. Each of its eight stages is one Newton iteration, with the exact Jacobian J at
// the start of the step:
//
//     (1 - g h J) k[i] = g h R(t + c[i] h, u + sum A[i][j] k[j])
//                        + g sum C[i][j] k[j] + g h^2 d[i] R_t
//
// The result is the last stage's argument plus the last k, which is also the estimate of the error.
// On a smooth problem it needs less than half the evaluations of ESDIRK4.
#pragma once

#include <array>
#include <cstddef>
#include <span>

#include "stepping/schemes/scheme.hpp"

namespace thetastep::detail {

// Takes adaptive steps directly on a NonlinearSystem, without a StageSolver.
class Rodas5P final : public Scheme {
 public:
  static constexpr std::size_t stages = 8;

  // The system must be nonlinear, and its S must be u.
  explicit Rodas5P(ImplicitSystem& system);

  // It takes a single step, and needs `error`.
  void step(const Schedule& steps, const double* in, double* out, double* error) override;
  [[nodiscard]] int error_order() const override { return 5; }
  [[nodiscard]] bool overstates_error() const override { return false; }

 private:
  std::span<const double> sample_inputs(const Schedule& step);
  void find_change_in_time(std::span<const double> times, const double* in, double* work);

  StepInputs& inputs_;
  NonlinearSystem& system_;
  StageSystem& equation_ = system_.equation();
  NewtonMatrix& matrix_ = system_.matrix();
  const PackedVectors& vectors_ = system_.halves();
  std::array<Buffer<double>, stages - 1> k_;
  Buffer<double> rates_, in_time_;  // R and R_t. The second is empty if R does not depend on time.
};

}  // namespace thetastep::detail
