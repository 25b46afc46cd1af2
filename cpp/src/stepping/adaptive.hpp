// Trial steps of one rod, each with an estimate of its local error: the method's embedded one, or
// else that from step doubling.
#pragma once

#include <cstdint>
#include <span>

#include "stepping/error_scale.hpp"
#include "stepping/implicit_method.hpp"

namespace thetastep::detail {

struct Trial {
  double error;  // relative to the tolerance; infinite if the step could not be taken
  bool overflowed = false;
  bool at_limit = false;  // it overflowed from a state near the end of the range
};

class AdaptiveIntegrator {
 public:
  // `state` holds every node, and is up to date only after store().
  AdaptiveIntegrator(Assembly& rod, double* state, const Method& method, const Tolerance& tolerance,
                     ThreadPool& pool);

  // Changes nothing until the step is accepted.
  Trial attempt(double from, double to, double dt);
  void accept();
  void store() { method_.vectors().unpack(u_, {&state_, 1}); }
  // The power of dt to which the error of the next attempt is proportional.
  [[nodiscard]] int error_power() const { return method_.order() + (embedded_ ? 0 : 1); }
  [[nodiscard]] std::int64_t factorizations() const { return method_.factorizations(); }

 private:
  void estimate(const Schedule& step);

  const Rod& rod_;
  double* state_;
  bool embedded_;
  bool checks_by_trapezoid_;
  ImplicitMethod method_;
  ErrorScale scale_;
  Buffer<double> u_, trial_, error_, trapezoid_error_;
  Extremes trial_extremes_;
  double trial_end_ = 0;
};

}  // namespace thetastep::detail
