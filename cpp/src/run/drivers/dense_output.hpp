// Outputs inside an adaptive step, interpolated by the polynomial through the last few steps.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "run/drivers/driver.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// Keeps the last few states, at only the positions that are recorded. It works with any method. The
// last term of the polynomial, in Newton's form, estimates the error of the interpolation.
class DenseOutput {
 public:
  // The power of the step to which the error of the longest polynomial is proportional.
  static constexpr int error_order = 6;

  // The polynomial must also fit `inputs`, which are formulas of time alone. Otherwise a solution
  // that closely follows its inputs could have a pulse that shows at the outputs but at no step.
  DenseOutput(const DriverContext& context, std::span<const Formula> inputs);

  // Forgets the earlier steps. This is needed at a breakpoint, where the solution is not smooth.
  void clear() { known_ = 0; }
  [[nodiscard]] bool empty() const { return known_ == 0; }
  [[nodiscard]] bool is_ready() const { return known_ >= 2; }

  // Returns the interpolation error of the outputs inside a trial step to `t`, relative to the
  // tolerance of each member. This function and add() read the members' states, and may overwrite
  // the vertices that are not unknowns.
  double judge(double t, FunctionRef<ErrorWeights(std::size_t member)> weights);
  // Adds the present states, at time `t`, to the points of the polynomial.
  void add(double t);

  // Records the outputs before `t`. They must lie in the step that was last judged and added.
  void record_before(double t);

 private:
  static constexpr std::size_t most_points = 7;
  // Points must be this many roundings of the time apart, or their spacing is too inexact to
  // interpolate with.
  static constexpr double least_roundings = 1e3;
  using Numbers = std::array<double, most_points>;
  struct Input {
    FormulaSampler sampler;
    double range;
  };

  void sample(double t);
  [[nodiscard]] std::size_t outputs_before(double t) const;
  // The denominators of Lagrange's formula on the first `points` nodes. Each is returned as the
  // reciprocal of the product of its node's distances from the others.
  [[nodiscard]] Numbers denominators(std::size_t points) const;
  [[nodiscard]] Numbers weights_at(double t, std::size_t points, const Numbers& denominators) const;
  void combine(std::size_t member, const Numbers& weights, std::size_t points, double* out) const;
  double judge_inputs(std::size_t points);

  DriverContext context_;
  const Kernels& kernels_ = kernels();
  std::size_t positions_;
  std::vector<Input> inputs_;
  // The recorded values and their times. Index 0 is for the trial step, and the accepted steps
  // follow, newest first.
  std::array<Buffer<double>, most_points + 1> rows_;
  std::array<double, most_points + 1> times_{};
  std::size_t known_ = 0;
  // The nodes of the polynomial are its times, counted in steps of `dt_` from `end_`. It uses the
  // first `points_` of them.
  Numbers nodes_{};
  double end_ = 0, dt_ = 0;
  std::size_t points_ = 0;
  // The index in `rows_` of the polynomial's first point. It is 0 until the trial is added.
  std::size_t first_ = 1;
  Buffer<double> term_;
  std::vector<double> asked_, answers_;
};

}  // namespace thetastep::detail
