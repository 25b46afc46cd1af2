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

#include "stepping/inputs/schedule.hpp"
#include "stepping/nonlinear/newton_matrix.hpp"
#include "stepping/nonlinear/stage_equation.hpp"
#include "stepping/vectors/packed_vectors.hpp"

namespace thetastep::detail {

class Rodas5P {
 public:
  static constexpr int order = 5;
  static constexpr std::size_t stages = 8;

  // S must be u.
  Rodas5P(StageSystem& equation, NewtonMatrix& matrix, const PackedVectors& vectors);

  // Leaves the equation at the end of the step. Throws StepFailure.
  void take(const Schedule& step, const double* in, double* out, double* error);

 private:
  void find_change_in_time(const double* in, double* work);

  StageSystem& equation_;
  NewtonMatrix& matrix_;
  const PackedVectors& vectors_;
  // The start, two times just after it, four inner stages, and the end.
  std::array<double, most_samples_a_step> times_{};
  std::array<Buffer<double>, stages - 1> k_;
  Buffer<double> rates_, in_time_;
};

}  // namespace thetastep::detail
