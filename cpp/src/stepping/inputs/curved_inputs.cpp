#include "stepping/inputs/curved_inputs.hpp"

#include <algorithm>
#include <utility>

#include "formula/analysis/pulses.hpp"
#include "formula/analysis/solution_forms.hpp"

namespace thetastep::detail {

std::vector<CurvedInput> curved_inputs(std::span<const AssembledProblem> members) {
  std::vector<CurvedInput> found;
  for (const DiscreteProblem& member : members) {
    const auto add = [&](const Formula* formula, std::string name, bool is_forcing) {
      if (formula != nullptr && degree_in_time(*formula) > 2)
        found.push_back({*formula, &member, std::move(name), is_forcing});
    };
    for (const Coefficient which : operator_coefficients)
      add(member.field(which).formula(), "a coefficient", false);
    add(member.field(Coefficient::source).formula(), "source", true);
    for (const Law& law : member.laws()) {
      const bool adds = law.which == Coefficient::source || (law.at_an_end() && !law.is_transfer());
      for (const Law::Layer& layer : law.layers) {
        if (layer.formula() == nullptr) continue;
        const std::vector<PartInTime> parts = parts_in_time(*layer.formula());
        // A part that multiplies or divides u may cancel the pole, as in 1 / t - u / t.
        const bool forces = adds && std::ranges::all_of(parts, &PartInTime::is_summand);
        for (const PartInTime& part : parts) add(&part.formula, law.name, forces);
      }
    }
    member.for_each_signal([&](const NamedSignal& signal) {
      if (const Formula* formula = formula_of(signal.form()))
        add(formula, signal.name(), !signal.is_transfer());
    });
  }
  return found;
}

}  // namespace thetastep::detail
