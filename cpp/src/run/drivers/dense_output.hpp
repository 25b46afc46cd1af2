// Outputs inside an adaptive step, from the polynomial through the last few steps. It needs nothing
// of the method, and holds only what is recorded. Its last term estimates its error.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "run/drivers/driver.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

class DenseOutput {
 public:
  // The power of the step to which the error of the longest polynomial is proportional.
  static constexpr int error_order = 6;

  // The polynomial must also follow `inputs`, which are formulas of time alone: a rod that is
  // nearly at rest with them could show a pulse at the outputs and at no step.
  DenseOutput(const DriverContext& context, std::span<const Formula> inputs);

  // For a switch, at which the solution is not smooth.
  void clear() { known_ = 0; }
  [[nodiscard]] bool empty() const { return known_ == 0; }
  [[nodiscard]] bool is_ready() const { return known_ >= 2; }

  // Both read the states, and leave only their unknowns. This one gives the error of the outputs
  // that a trial step to `t` would pass, relative to the tolerance of each member.
  double judge(double t, FunctionRef<ErrorWeights(std::size_t member)> weights);
  void add(double t);

  // Those in the step that was judged and added last.
  void record_before(double t);

 private:
  static constexpr std::size_t most_points = 7;
  using Numbers = std::array<double, most_points>;
  struct Input {
    FormulaSampler sampler;
    double range;
  };

  void sample(double t);
  [[nodiscard]] std::size_t outputs_before(double t) const;
  // For the first `points`: the reciprocal of the product of each one's distances from the others.
  [[nodiscard]] Numbers denominators(std::size_t points) const;
  [[nodiscard]] Numbers weights_at(double t, std::size_t points, const Numbers& denominators) const;
  void combine(std::size_t member, const Numbers& weights, std::size_t points, double* out) const;
  double judge_inputs(std::size_t points);

  DriverContext context_;
  const Kernels& kernels_ = kernels();
  std::size_t positions_;
  std::vector<Input> inputs_;
  // The newest first, after a place for the trial.
  std::array<Buffer<double>, most_points + 1> rows_;
  std::array<double, most_points + 1> times_{};
  std::size_t known_ = 0;
  // Of the polynomial: its times, in steps from the end of the last, and how many of them it uses.
  Numbers nodes_{};
  double end_ = 0, dt_ = 0;
  std::size_t points_ = 0;
  std::size_t first_ = 1;  // of its rows; 0 until the trial is added
  Buffer<double> term_;
  std::vector<double> asked_, answers_;
};

}  // namespace thetastep::detail
