#include "stepping/control/pulse_limiter.hpp"

#include <algorithm>
#include <numeric>
#include <string>
#include <utility>

#include "support/failures.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

[[noreturn]] void throw_singular(const CurvedInput& input, double pole, double reached) {
  throw Breakdown(
      text(input.member->label(), input.name, " is singular at t=", pole,
           ", where it grows without bound. ", "Keep the run clear of that time, or limit it."),
      reached);
}

}  // namespace

PulseLimiter::PulseLimiter(const LimiterContext& context) {
  constexpr double most_blind_steps = 4096;  // Loose bounds may cost a run this many steps.
  least_ = (context.run.to - context.run.from) / most_blind_steps;
  for (CurvedInput& input : curved_inputs(context.members)) {
    const Mesh& mesh = input.member->mesh();
    watched_.push_back({PulseSearch(input.formula, {mesh.end(0), mesh.end(1)}), std::move(input)});
  }
}

void PulseLimiter::restart(double t) {
  for (auto& [search, input] : watched_) {
    if (input.is_forcing && search.begins_with_pole(t, time_rounding(t, least_)))
      throw_singular(input, t, t);
  }
}

double PulseLimiter::end_of_step(double from, double to) {
  // Steps go halfway to a pole each time, so that an event before it is still found. They give up
  // within this share of `least_`, or this many roundings, of the pole.
  constexpr double nearest_share = 1e-6;
  constexpr double nearest_roundings = 100;
  // A shorter step has other samples, so every input is looked at again after any change.
  for (bool changed = true; std::exchange(changed, false);) {
    for (auto& [search, input] : watched_) {
      const auto found = search.look(from, to, least_, /*for_poles=*/input.is_forcing);
      if (!found) continue;
      if (found->is_pole &&
          found->t - from <=
              std::max(nearest_share * least_, nearest_roundings * time_rounding(from, found->t)))
        throw_singular(input, found->t, from);
      to = found->is_pole ? std::midpoint(from, found->t) : found->t;
      changed = true;
    }
  }
  return to;
}

}  // namespace thetastep::detail
