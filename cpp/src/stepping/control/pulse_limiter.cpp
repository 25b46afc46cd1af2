#include "stepping/control/pulse_limiter.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "formula/analysis/solution_forms.hpp"
#include "support/failures.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

[[noreturn]] void throw_singular(const std::string& name, double pole, double reached) {
  throw Breakdown(text(name, " is singular at t=", pole, ", where it grows without bound. ",
                       "Keep the run clear of that time, or limit it."),
                  reached);
}

// Whether the law is a source, or the inflow or the value of an end.
bool is_forcing(const Law& law) {
  return law.which == Coefficient::source || (law.at_an_end() && !law.is_transfer());
}

}  // namespace

std::vector<CurvedInput> curved_inputs(std::span<const AssembledProblem> members) {
  std::vector<CurvedInput> found;
  for (const DiscreteProblem& member : members) {
    const auto add = [&](const Formula* formula, std::string_view forcing = {}) {
      if (formula == nullptr || degree_in_time(*formula) <= 2) return;
      found.push_back({*formula, &member, forcing.empty() ? "" : text(member.label(), forcing)});
    };
    for (const Coefficient which : operator_coefficients) add(member.field(which).formula());
    add(member.field(Coefficient::source).formula(), "source");
    for (const Law& law : member.laws()) {
      for (const Law::Layer& layer : law.layers) {
        if (layer.formula() == nullptr) continue;
        const std::vector<PartInTime> parts = parts_in_time(*layer.formula());
        // A part that multiplies or divides u may cancel the pole, as in 1 / t - u / t.
        const bool forces = is_forcing(law) && std::ranges::all_of(parts, &PartInTime::is_summand);
        for (const PartInTime& part : parts) add(&part.formula, forces ? law.name : "");
      }
    }
    member.for_each_signal([&](const NamedSignal& signal) {
      const bool is_transfer =
          &signal == &member.ends()[0].transfer || &signal == &member.ends()[1].transfer;
      if (const Formula* formula = formula_of(signal.form()))
        add(formula, is_transfer ? "" : signal.name());
    });
  }
  return found;
}

PulseLimiter::PulseLimiter(const LimiterContext& context) {
  constexpr double most_blind_steps = 4096;  // Loose bounds may cost a run this many steps.
  least_ = (context.run.to - context.run.from) / most_blind_steps;
  for (CurvedInput& input : curved_inputs(context.members)) {
    const Mesh& mesh = input.member->mesh();
    watched_.push_back(
        {PulseSearch(input.formula, {mesh.end(0), mesh.end(1)}), std::move(input.forcing)});
  }
}

void PulseLimiter::restart(double t) {
  for (auto& [search, forcing] : watched_) {
    if (!forcing.empty() && search.begins_with_pole(t, time_rounding(t, least_)))
      throw_singular(forcing, t, t);
  }
}

double PulseLimiter::end_of_step(double from, double to) {
  // Steps go halfway to a pole each time, so that an event before it is still found. They give up
  // within this share of `least_`, or this many roundings, of the pole.
  constexpr double nearest_share = 1e-6;
  constexpr double nearest_roundings = 100;
  // A shorter step has other samples, so every input is looked at again after any change.
  for (bool changed = true; std::exchange(changed, false);) {
    for (auto& [search, forcing] : watched_) {
      const auto found = search.look(from, to, least_, /*for_poles=*/!forcing.empty());
      if (!found) continue;
      if (found->is_pole &&
          found->t - from <=
              std::max(nearest_share * least_, nearest_roundings * time_rounding(from, found->t)))
        throw_singular(forcing, found->t, from);
      to = found->is_pole ? std::midpoint(from, found->t) : found->t;
      changed = true;
    }
  }
  return to;
}

}  // namespace thetastep::detail
