// All that is watched in one member of a run, to warn of.
#pragma once

#include <optional>
#include <span>

#include "monitors/growth.hpp"
#include "monitors/inflow.hpp"
#include "monitors/oscillation.hpp"

namespace thetastep::detail {

class Inspection {
 public:
  // The rod must be updated to the start, and its samples not yet released. It borrows `state`,
  // which the run keeps up to date for look(). `dt` is a fixed step, if one was given.
  Inspection(AssembledProblem& problem, const Method& method, std::span<const double> state,
             double start, std::optional<double> dt, Warnings& warnings);

  [[nodiscard]] bool step_can_ring(double dt) const { return ringing_.step_can_ring(dt); }
  // `dt` is 0 if steps adapt. `ringing_size` is that of the modes that flipped in the last step.
  void look(double t, double dt, double ringing_size, Warnings& warnings);
  [[nodiscard]] bool watches_steps() const { return leaks_.needed(); }
  // Between outputs.
  void glance(double t, Warnings& warnings) { leaks_.look(t, state_, warnings); }
  // Adds what later states could still have made harmless.
  void finish(Warnings& warnings);

 private:
  const AssembledProblem& prepared(bool has_step);
  [[nodiscard]] double size() const;

  AssembledProblem* problem_;
  const Method* method_;
  std::span<const double> state_;
  double start_;
  GrowthWatch growth_;
  bool has_rows_ = true;
  RingingWatch ringing_;
  LeakWatch leaks_;
  double first_size_ = 0;
  std::optional<Ringing> worst_;
};

}  // namespace thetastep::detail
