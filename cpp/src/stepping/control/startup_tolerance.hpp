// A coupled field that others set going from rest grows as a power of time, or from a jump. Its
// error relative to its range is then the same however short the step. So a first step is let
// through once it has been cut to next to nothing, and those that follow get some slack for as long
// as the field is sure to outgrow their errors.
#pragma once

#include <algorithm>

#include "stepping/vectors/error_scale.hpp"

namespace thetastep::detail {

class StartupTolerance {
 public:
  // The error that a trial may have in any case. `horizon` is the time to the next output.
  [[nodiscard]] double slack(const ErrorScale& scale, const Extremes& trial, double rtol, double dt,
                             double horizon) const {
    const double range = 2 * scale.so_far().with(trial).half_range();
    constexpr double nothing = 1e-60;  // spares the far tail of an exponential
    if (rests(scale.so_far())) return nothing + (is_cut(rtol, dt) ? 1e3 * range : 0);
    return nothing + (age_ > 0 ? range * std::min(1e-3, 0.01 * rtol * horizon / (age_ + dt)) : 0);
  }

  void refuse(const ErrorScale& scale, const Extremes& trial, double dt) {
    if (rests(scale.so_far()) && !rests(scale.so_far().with(trial)))
      refused_ = std::max(refused_, dt);
  }

  // Before the scale accepts it.
  void accept(const ErrorScale& scale, const Extremes& state, double rtol, double dt) {
    const Extremes now = scale.so_far().with(state);
    if (rests(now) || (rests(scale.so_far()) ? !is_cut(rtol, dt) : age_ == 0)) return;
    age_ += dt;
    const double pace = now.half_range() / age_;
    // The first steps say little of it.
    fastest_ = ++steps_ > 3 ? std::max(fastest_, pace) : 0;
    if (pace < fastest_ / 2) age_ = 0;
  }

 private:
  static bool rests(const Extremes& seen) { return seen.half_range() <= 1e-13 * seen.size(); }
  [[nodiscard]] bool is_cut(double rtol, double dt) const {
    return dt <= std::clamp(rtol, 1e-9, 1e-6) * refused_;
  }

  double refused_ = 0;  // the longest step that would have set it going
  double age_ = 0;      // 0 unless it began so, and still grows at least in proportion to time
  double fastest_ = 0;
  std::size_t steps_ = 0;
};

}  // namespace thetastep::detail
