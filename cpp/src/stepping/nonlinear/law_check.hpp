// Checks that the laws have sound values at the states that steps arrive at, and finds what is to
// blame when the steps cannot go on.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "stepping/nonlinear/stage_equation.hpp"

namespace thetastep::detail {

class LawCheck {
 public:
  // A step may overshoot the edge of a law's domain by its error, so a value counts as sound if
  // one nearby is: within `slack` times the range of u, plus `least_slack`.
  LawCheck(StageEquation& equation, const Layout& layout, double slack, double least_slack);

  // Returns a member with an unsound value, if there is one, and remembers the fault.
  std::optional<std::size_t> check(const double* u);
  void forget() { fault_.reset(); }
  // For the state `u` at time `t`, from which the last step failed. `trouble` is the slot at which
  // it did, if that is known.
  std::string explain(std::size_t member, double t, const double* u,
                      std::optional<std::size_t> trouble);

 private:
  struct Fault {
    const Law* law;  // null for a flow that enters where there is no condition
    std::size_t member, side;
    double value, x, t, u;
  };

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
  bool active_;
  std::size_t bands_, figures_, arrays_;
  Buffer<double> found_, kept_;  // the bands, then a row for each figure
  std::optional<Fault> fault_;
};

}  // namespace thetastep::detail
