// The theta method, whose step is a single stage. Its first few steps may each be two half steps of
// backward Euler instead, which damp the stiff modes of a rough start (Rannacher's start-up).
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "stepping/schemes/scheme.hpp"

namespace thetastep::detail {

// Takes `in` to `out`, which may be the same vector, by steps with this implicit weight.
inline void take_theta_steps(ImplicitSystem& system, double weight, const Schedule& steps,
                             const double* in, double* out) {
  for (Schedule rest = steps; rest.size() > 0; in = out) {
    // The solver repeats a stage only in place.
    const Schedule batch = rest.take(in == out ? most_samples - 1 : 1);
    const auto times = system.inputs().times(batch.size() + 1);
    for (std::size_t k = 0; k < times.size(); ++k) times[k] = batch.time(k);
    system.inputs().sample(std::array{1 - weight, weight});
    system.solver().solve({.weight = weight, .h = batch.dt, .from = 0, .to = 1}, {&in, 1}, out,
                          batch.size());
  }
}

// Takes theta steps, and counts the start-up steps that are still to come.
class ThetaScheme final : public Scheme {
 public:
  ThetaScheme(ImplicitSystem& system, const Theta& method)
      : system_(system), method_(method), damped_steps_(method.damping_steps()) {}

  void step(const Schedule& steps, const double* in, double* out, double* /*error*/) override {
    if (damped_steps_ > 0) return take_theta_steps(system_, 1, steps.halved(), in, out);
    take_theta_steps(system_, method_.weight(), steps, in, out);
  }
  [[nodiscard]] int error_order() const override {
    return method_.weight() == 0.5 && damped_steps_ == 0 ? 3 : 2;
  }
  std::int64_t set_steps_taken(std::int64_t steps) override {
    return damped_steps_ = std::max<std::int64_t>(method_.damping_steps() - steps, 0);
  }

 private:
  ImplicitSystem& system_;
  Theta method_;
  std::int64_t damped_steps_;  // The number that are still to come.
};

}  // namespace thetastep::detail
