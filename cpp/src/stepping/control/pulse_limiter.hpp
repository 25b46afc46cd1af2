// The smooth functions of time in some members, between whose samples a pulse could hide.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "formula/analysis/pulses.hpp"
#include "formula/analysis/solution_forms.hpp"
#include "problem/input_access.hpp"
#include "support/failures.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {

class PulseLimiter {
 public:
  PulseLimiter(std::span<const AssembledProblem> members, double duration)
      : least_(duration / 4096) {
    for (const AssembledProblem& member : members) watch(member);
  }

  [[nodiscard]] std::span<const Formula> formulas() const { return formulas_; }

  // The end of a step from `from` whose samples show every pulse in it, so that the error estimate
  // can judge them. Throws Breakdown once steps have closed in on a pole of the forcing.
  double end_of_step(double from, double to) {
    for (bool changed = !searches_.empty(); std::exchange(changed, false);) {
      for (auto& [search, forcing] : searches_) {
        auto sooner = search.hidden(from, to, least_);
        const auto pole = forcing.empty() ? std::nullopt : search.pole(from, to);
        if (pole) sooner = halfway_to(*pole, from, forcing);
        changed |= sooner.has_value();
        to = sooner.value_or(to);
      }
    }
    return to;
  }

  // A branch may also begin with one.
  void require_no_pole_after(double t) {
    for (auto& [search, forcing] : searches_) {
      if (!forcing.empty() && search.falls_as_a_pole(t, 16 * time_rounding(t, least_)))
        throw_singular(forcing, t, t);
    }
  }

 private:
  [[noreturn]] static void throw_singular(const std::string& name, double pole, double reached) {
    throw Breakdown(text(name, " is singular at t=", pole, ", where it grows without bound. ",
                         "Keep the run clear of that time, or limit it."),
                    reached);
  }

  [[nodiscard]] double halfway_to(double pole, double from, const std::string& name) const {
    if (pole - from > std::max(1e-6 * least_, 100 * time_rounding(from, pole)))
      return std::midpoint(from, pole);
    throw_singular(name, pole, from);
  }

  // A coefficient may have a pole and leave u finite, and so may a part of a law.
  void watch(const DiscreteProblem& problem) {
    const auto add = [&](const Formula* formula, std::string_view forcing = {}) {
      // Three samples show all of a parabola.
      if (formula == nullptr || degree_in_time(*formula) <= 2) return;
      formulas_.push_back(*formula);
      searches_.push_back({PulseSearch(*formula, {problem.mesh().end(0), problem.mesh().end(1)}),
                           forcing.empty() ? "" : text(problem.label(), forcing)});
    };
    for (const Coefficient which : operator_coefficients) add(problem.field(which).formula());
    add(problem.field(Coefficient::source).formula(), "source");
    for (const Law& law : problem.laws()) {
      for (const Law::Layer& layer : law.layers) {
        if (layer.formula() == nullptr) continue;
        for (const Formula& in_time : parts_in_time(*layer.formula())) add(&in_time);
      }
    }
    problem.for_each_signal([&](const NamedSignal& signal) {
      const Formula* formula = formula_of(signal.form());
      if (formula == nullptr) return;
      const bool forces =
          &signal != &problem.ends()[0].transfer && &signal != &problem.ends()[1].transfer;
      add(formula, forces ? signal.name() : "");
    });
  }

  struct Watched {
    PulseSearch search;
    std::string forcing;  // its name, if it is a source or the value of an end
  };

  double least_;
  std::vector<Formula> formulas_;
  std::vector<Watched> searches_;
};

}  // namespace thetastep::detail
