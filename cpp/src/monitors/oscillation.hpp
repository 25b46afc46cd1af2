// Looks for spurious oscillation in the states that a run returns.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include <thetastep/method.hpp>

#include "assembly/operators/assembled_problem.hpp"
#include "monitors/warnings.hpp"

namespace thetastep::detail {

struct Ringing {
  Cause cause;
  double visible_up_to;  // the spread of the data beside which it would no longer show
  std::string message;
};

class RingingWatch {
 public:
  // `start` is the first state, or empty for a steady state. The assembly's samples and
  // source must not have been released yet.
  RingingWatch(const AssembledProblem& assembly, const Method& method,
               std::span<const double> start);

  // Whether a nonlinear rod must follow its state for this to judge it.
  static bool needs_rows(const AssembledProblem& assembly, const Method& method);

  // Whether steps of this length can flip the sign of a mode.
  [[nodiscard]] bool step_can_ring(double dt) const;
  // `amplitude` is the size of the modes that flip.
  [[nodiscard]] std::optional<Ringing> in_time(double amplitude, double dt,
                                               std::span<const double> u) const;
  // `implicit_dt` is the factor of A in the matrix of a step; 0 if not known.
  [[nodiscard]] std::optional<Ringing> in_space(double implicit_dt,
                                                std::span<const double> u) const;

  // From the lowest to the highest value, of `u` or of the start.
  [[nodiscard]] double spread(std::span<const double> u) const;

 private:
  [[nodiscard]] double rate() const;
  [[nodiscard]] double wiggles(std::span<const double> u) const;

  const AssembledProblem* assembly_;
  double flipping_weight_ = 0;  // 1 - w for a theta method from Crank-Nicolson on
  double peclet_ = 0;
  double rate_ = 0;
  bool bounded_ = false;  // whether the true solution stays between low_ and high_
  double low_ = 0;
  double high_ = 0;
  std::size_t given_zigzags_ = 0;
};

}  // namespace thetastep::detail
