// Checks the laws, which are the coefficients that depend on the solution. A "fault" is a value of
// a law that is not finite or has a sign that is not allowed.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "stepping/nonlinear/stage_equation.hpp"

namespace thetastep::detail {

// Looks for faults of one field's laws in the states that steps arrive at, and explains to the user
// what is to blame when the steps cannot go on.
class LawCheck {
 public:
  // A step may overshoot the edge of a law's domain by its own error. So a fault is ignored if it
  // disappears when u is moved up or down by `slack` times the range of u, plus `least_slack`.
  LawCheck(StageEquation& equation, const Layout& layout, double slack, double least_slack);

  // Follows each change of the scales. The slack keeps to the widest range that u has had, even in
  // an earlier run of a Stepper, since the state may still hold the overshoot of those steps.
  void note_scales() {
    const PerLane& scales = equation_.evaluation_point().scale;
    for (std::size_t lane = 0; lane < lanes; ++lane)
      widest_[lane] = std::max(widest_[lane], scales[lane]);
  }

  // Returns a member that has a fault at the state `u`, if there is one, and remembers the fault.
  std::optional<std::size_t> check(const double* u);
  void forget() { fault_.reset(); }
  // Returns the message for a run whose last step, from the state `u` at time `t`, has failed.
  // `trouble` is the slot at which the step failed, if that is known.
  std::string explain(std::size_t member, double t, const double* u,
                      std::optional<std::size_t> trouble);

 private:
  struct Fault {
    const Law* law;  // Null if the fault is a flow that enters at an end without a condition.
    std::size_t member, side;
    double value, x, t, u;
  };

  [[nodiscard]] double slack_of(std::size_t lane) const {
    return slack_ * widest_[lane] + least_slack_;
  }
  [[nodiscard]] bool is_sound(const double* u, double nudge);
  [[nodiscard]] double& figure(std::size_t i, std::size_t lane) {
    return found_[arrays_ + i * lanes + lane];
  }
  // Calls visit(fault, slot) for each entry of found_ that is not 0.
  template <class Visit>
  void for_each_fault(const double* u, double nudge, const Visit& visit);
  void survey(Residual::Result result, const double* u, double nudge);
  [[nodiscard]] std::size_t fastest_slot(std::size_t member, const double* u);
  [[nodiscard]] std::string describe(const Fault& fault) const;
  [[nodiscard]] std::string describe_runaway(std::size_t member, std::size_t slot, double t,
                                             const double* u);

  StageEquation& equation_;
  const Layout& layout_;
  double slack_, least_slack_;
  PerLane widest_{};
  bool active_;
  // A survey gives `bands_` arrays over the nodes, which take `arrays_` entries in all. It also
  // gives `figures_` single numbers for each member, which describe the two ends.
  std::size_t bands_, figures_, arrays_;
  // The last survey and the one before. Each holds the bands, then a row for each figure.
  Buffer<double> found_, kept_;
  std::optional<Fault> fault_;
};

}  // namespace thetastep::detail
