// Decides whether adaptive steps land on the next output, or pass it and interpolate.
#pragma once

#include <optional>

#include "run/drivers/adaptive_cohorts.hpp"
#include "run/drivers/dense_output.hpp"

namespace thetastep::detail {

// The adaptive driver consults this before and after each trial step.
class OutputControl {
 public:
  OutputControl(const DriverContext& context, const AdaptiveCohorts& cohorts);

  [[nodiscard]] bool interpolates() const { return dense_.has_value(); }

  // Comes before the steps towards each goal.
  void aim_at(const Goal& goal);
  [[nodiscard]] double output() const { return output_; }
  // The time beyond which steps may not go for now.
  [[nodiscard]] double latest() const { return must_land_ ? output_ : latest_; }
  void land() { must_land_ = true; }

  // No polynomial may reach across a breakpoint, where the solution is not smooth.
  void restart() {
    if (dense_) dense_->clear();
  }
  // Comes before single steps from `t`, which will not go beyond that breakpoint.
  void begin_steps(double t, double breakpoint);
  // Whether steps that are laid out towards `stop` must be broken off at `t`: they have passed the
  // output, or must be laid out afresh to land on it.
  [[nodiscard]] bool interrupts(double t, double stop) const {
    return stop > output_ && (t >= output_ || must_land_);
  }

  // Returns whether a step may be tried that ends at `to`. If not, the steps must land.
  bool admits(double to);
  // Returns the factor by which a trial step to `to` may change for the sake of the outputs inside
  // it. If that is under 1, the step must be rejected.
  double judge(double to);
  [[nodiscard]] bool must_land() const { return must_land_; }
  // Follows each accepted single step.
  void note_step(double t);
  // Records the outputs that the last step has passed, up to `t`.
  void record_before(double t) {
    if (dense_) dense_->record_before(t);
  }

 private:
  DriverContext context_;
  const AdaptiveCohorts& cohorts_;
  std::optional<DenseOutput> dense_;
  double output_ = 0;
  double latest_ = 0;
  bool must_land_ = false;
  bool keeps_steps_ = false;  // Whether the present steps are added to the polynomial.
  // After interpolation has failed, steps land on this many outputs before they try it again.
  int landings_due_ = 0, last_landings_ = 0;
};

}  // namespace thetastep::detail
