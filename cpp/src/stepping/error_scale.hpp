// The absolute tolerance of a step, which by default follows the size of the solution.
#pragma once

#include <algorithm>
#include <limits>
#include <optional>

namespace thetastep::detail {

struct Tolerance {
  double rtol;
  std::optional<double> atol;
};

class ErrorScale {
 public:
  explicit ErrorScale(const Tolerance& tolerance) : tolerance_(tolerance) {}

  [[nodiscard]] double rtol() const { return tolerance_.rtol; }
  // The largest |u| of the present state.
  [[nodiscard]] double present() const { return present_; }

  // Each is given the largest |u| of a state.
  void accept(double size) {
    present_ = size;
    largest_accepted_ = std::max(largest_accepted_, size);
  }
  double atol_for_trial(double size) {
    // From a state of zero, the error relative to the state stays the same however short the step.
    // A rejected longer step has shown the size of what is coming.
    constexpr double trust_in_trials = 0.01;
    largest_tried_ = std::max(largest_tried_, size);
    const double scale = std::max({largest_accepted_, size, trust_in_trials * largest_tried_});
    constexpr double rounding = 1e-13;  // of the estimate itself
    return std::max({tolerance_.atol.value_or(tolerance_.rtol * scale),
                     rounding * std::max(present_, size), std::numeric_limits<double>::min()});
  }

 private:
  Tolerance tolerance_;
  double present_ = 0;
  double largest_accepted_ = 0;
  double largest_tried_ = 0;
};

}  // namespace thetastep::detail
