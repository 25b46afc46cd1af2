#include "stepping/control/error_norm.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "support/rounding.hpp"

namespace thetastep::detail {

ErrorNorm::ErrorNorm(ImplicitSystem& system, const Tolerance& tolerance,
                     const PerMember<Extremes>& start)
    : system_(system),
      tolerance_(tolerance),
      drifts_(any_has(system.members(), &TimeDependence::drifts)),
      allows_fronts_(tolerance.spares_fronts && system.nonlinear() != nullptr &&
                     FrontFloor::applies(*system.nonlinear())) {
  const StartupFloor startup(tolerance.rtol, system.members()[0].solver_needs().coupled);
  members_.reserve(system.members().size());
  for (std::size_t m = 0; m < system.members().size(); ++m)
    members_.push_back({startup, start[m], start[m].size()});
}

double ErrorNorm::noise(std::size_t member, const Extremes& range) const {
  NonlinearSystem* const nonlinear = system_.nonlinear();
  return nonlinear != nullptr ? nonlinear->matrix().noise(member, range) : 0;
}

Seen ErrorNorm::seen(std::size_t member) const {
  return {members_[member].range, noise(member, members_[member].range)};
}

void ErrorNorm::find_extremes(const Schedule& steps, const double* to) {
  const PerMember<Extremes> unknowns = system_.vectors().extremes(to);
  for (std::size_t m = 0; m < members_.size(); ++m) {
    Extremes found = unknowns[m];
    for (const End& end : system_.members()[m].ends()) {
      if (end.kind != End::Kind::fixed) continue;
      const double value = end.scale * system_.inputs().final_value(m, end.side);
      found = found.with({value, value});
    }
    Member& own = members_[m];
    own.trial = {own.range, own.range.with(found), steps.end, steps.dt};
    own.trial_size = found.size();
    own.time_floor = 0;
  }
}

// Far from a time of 0, rounding turns an input that drifts into a staircase, and steps that
// resolved each stair would never end. So the error may be as large as the move of u in that
// rounding. Returns the sizes that the relative weights multiply, through which each node gets its
// own floor.
const double* ErrorNorm::find_time_floors(const Schedule& steps, const double* from,
                                          const double* to) {
  constexpr double most_share = 0.1;  // Of the whole move in the step.
  const double duration = steps.dt * static_cast<double>(steps.count);
  const double share = std::min(time_rounding(steps.start, steps.end) / duration, most_share);
  resolves_time_ = share < most_share;
  if (!drifts_ || !(share > tolerance_.rtol)) return to;

  const PackedVectors& vectors = system_.vectors();
  sizes_.resize(vectors.length());
  vectors.combine(std::array<const double*, 2>{to, from}, std::array{share, -share}, sizes_.data());
  const PerMember<Extremes> moves = vectors.extremes(sizes_.data());
  // Steps that have shrunk to the stairs, and in which u still moves by this share of its range,
  // are near a singularity. They get no floor, or they would pass it.
  constexpr double singular_move = 1e-3;
  bool has_atol = false;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const double range = 2 * members_[m].trial.after.half_range();
    if (!resolves_time_ && !at_stop_ && range > 0 && moves[m].size() / range >= singular_move)
      return to;
    has_atol |= tolerance_.of(m).atol.has_value();
  }
  for (std::size_t m = 0; m < members_.size(); ++m) members_[m].time_floor = moves[m].size();
  if (!has_atol) return to;
  for (std::size_t i = 0; i < sizes_.size(); ++i)
    sizes_[i] = std::abs(to[i]) + std::abs(sizes_[i]) / tolerance_.rtol;
  return sizes_.data();
}

Trial ErrorNorm::largest_ratio(const double* error, const double* sizes, double horizon) {
  const auto overflow = [&](std::size_t m) {
    constexpr double near_largest = 1e280;
    return Trial{infinity, StepFailure(m), true, members_[m].size > near_largest};
  };
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const Member& own = members_[m];
    if (!std::isfinite(own.trial_size)) return overflow(m);
    const Tolerance asked = tolerance_.of(m);
    weights_[m] = weights_for(asked, 1, own.trial.after, std::max(own.size, own.trial_size),
                              system_.layout().unknowns())
                      .above(noise(m, own.trial.after));
    if (!asked.atol)
      weights_[m] = weights_[m].above(own.time_floor).above(own.startup.floor(own.trial, horizon));
  }
  const auto [ratio, member] = system_.vectors().worst(error, sizes, weights_);
  return std::isfinite(ratio) ? Trial{ratio, StepFailure(member)} : overflow(member);
}

// Looking for a front costs about an iteration, so it waits for a trial that fails, and then goes
// on for as long as there is one.
bool ErrorNorm::finds_front(const Schedule& steps, const double* to, double output,
                            const Trial& trial) {
  // A front soon forgets its errors, so only the last steps before an output need be more accurate
  // than the grid. Both figures are empirical.
  constexpr double careful_steps = 8;
  constexpr double least_share = 0.25;
  if (!allows_fronts_) return false;
  NonlinearSystem& nonlinear = *system_.nonlinear();
  if (trial.error <= 1 && !nonlinear.has_front()) return false;
  if (!front_floor_) front_floor_ = std::make_unique<FrontFloor>(nonlinear);
  nonlinear.note_front(front_floor_->find(
      to, std::clamp((output - steps.start) / (careful_steps * steps.dt), least_share, 1.0)));
  return nonlinear.has_front();
}

Trial ErrorNorm::measure(const Schedule& steps, const double* from, const double* to,
                         const double* error, double output) {
  find_extremes(steps, to);
  const double* const sizes = find_time_floors(steps, from, to);
  Trial trial = largest_ratio(error, sizes, output - steps.start);
  // Finding the rounding of the other fields costs a solve, so it waits for a trial that fails.
  NonlinearSystem* const nonlinear = system_.nonlinear();
  if (trial.error > 1 && !trial.overflowed && nonlinear != nullptr &&
      nonlinear->matrix().measure_noise(from))
    trial = largest_ratio(error, sizes, output - steps.start);
  if (!trial.overflowed && finds_front(steps, to, output, trial))
    trial = largest_ratio(front_floor_->discount(error, weights_), sizes, output - steps.start);
  if (!trial.overflowed) measured_ = trial.error;
  return trial;
}

void ErrorNorm::learn_from_trial() {
  if (!measured_) return;
  // A nonlinear trial can diverge to any size, and its error is then a large share of that size.
  constexpr double diverged_share = 0.1;
  const bool diverged =
      system_.nonlinear() != nullptr && *measured_ * tolerance_.rtol >= diverged_share;
  for (Member& own : members_) {
    if (*measured_ > 1) own.startup.note_excessive_error(own.trial);
    if (!diverged) own.startup.note_opening(own.trial);
  }
  measured_.reset();
}

void ErrorNorm::reject() { learn_from_trial(); }

void ErrorNorm::accept() {
  learn_from_trial();
  at_stop_ &= !resolves_time_;
  for (Member& own : members_) {
    own.startup.accept(own.trial);
    own.range = own.trial.after;
    own.size = own.trial_size;
  }
}

}  // namespace thetastep::detail
