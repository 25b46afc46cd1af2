// The nonlinear equation of one field, or of members that lie side by side, in the packed layout.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "assembly/residual/residual.hpp"
#include "stepping/inputs/step_inputs.hpp"
#include "stepping/vectors/layout.hpp"

namespace thetastep::detail {

// Evaluates a Residual at the sampled times of a step. It supplies the values of the inputs, and
// averages the rates over a step that has a breakpoint inside.
class StageEquation {
 public:
  // `first` is the index in `inputs` of the first of `members`.
  StageEquation(const Layout& layout, std::span<AssembledProblem> members, bool stored,
                StepInputs& inputs, std::size_t first)
      : layout_(layout),
        residual_(problems_of(members), layout.ordering(unknowns_),
                  stored && members[0].solver_needs().stored),
        signals_(&inputs.signals(first), members.size()),
        spans_(inputs.operator_spans(first)) {
    constexpr std::size_t most_bands = 4;  // The Jacobian has this many for each other field.
    spans_.reserve(most_bands * std::max<std::size_t>(members[0].other_fields().size(), 1) *
                   residual_.length());
    ends_vary_ = std::ranges::any_of(signals_, &MemberSignals::ends_vary);
    for (AssembledProblem& member : members) {
      points_vary_ |= member.points().vary();
      inside_varies_ |= member.time_dependence().operator_varies ||
                        member.time_dependence().source_varies || points_vary_;
      for (const Law& law : member.laws())
        (law.at_an_end() ? end_laws_vary_ : inside_varies_) |= law.form.time;
    }
  }

  [[nodiscard]] Residual& residual() { return residual_; }
  [[nodiscard]] const Residual& residual() const { return residual_; }
  [[nodiscard]] EvaluationPoint& evaluation_point() { return residual_.evaluation_point(); }
  // Whether R is the same at all times.
  [[nodiscard]] bool autonomous() const {
    return !inside_varies_ && !ends_vary_ && !end_laws_vary_;
  }
  // Whether only the rows at the ends change with the sampled times.
  [[nodiscard]] bool only_ends_vary() const { return !inside_varies_ && span_.from == span_.to; }

  // Moves to the time and the inputs of sample k. The inputs are those of the step that starts at
  // the sample if `starts` is set, and otherwise of the step that ends there.
  void move_to(std::size_t k, bool starts) {
    span_ = starts ? spans_.after(k) : spans_.before(k);
    evaluation_point().storage_time = span_.from == span_.to ? span_.from : spans_.time(k);
    if (points_vary_) {
      residual_.set_points([&](std::size_t member, std::size_t point) {
        const SignalSamples& samples = signals_[member].point(point);
        return starts ? samples.after(k) : samples.before(k);
      });
    }
    for (std::size_t lane = 0; ends_vary_ && lane < (layout_.side_by_side() ? lanes : 1); ++lane) {
      const MemberSignals& own = signals_[layout_.member(lane)];
      for (std::size_t side = 0; side < 2; ++side) {
        const EndValues at = starts ? own.after(side, k) : own.before(side, k);
        auto& [value, inflow, transfer] = evaluation_point().ends[side];
        value[lane] = at.value;
        inflow[lane] = at.inflow;
        transfer[lane] = at.transfer;
      }
    }
  }
  // Moves to the time `t`, which need not be a sample, and evaluates the inputs there.
  void move_to(double t) {
    span_ = {t, t};
    residual_.move_to(t);
  }

  // Evaluates a result at the time that was last moved to. Only the rates and their derivatives are
  // ever averaged over a step; stored amounts and checks always refer to a single time.
  void evaluate(Residual::Result result, const double* u, double* out,
                const double* second = nullptr) {
    const bool is_rate = result == Residual::rates || result == Residual::matrix ||
                         result == Residual::cross || result == Residual::node_rates ||
                         result == Residual::node_slopes;
    const double now = evaluation_point().storage_time;
    spans_.mean(is_rate ? span_ : Span{now, now}, {out, residual_.program(result).size()},
                [&](double t, double* to) {
                  evaluation_point().t = t;
                  residual_.evaluate(result, u, to, second);
                });
  }

 private:
  const Layout& layout_;
  Buffer<double> unknowns_;  // The unknown in each slot, which the Ordering refers to.
  Residual residual_;
  std::span<const MemberSignals> signals_;
  StepSpans& spans_;
  Span span_{};
  bool ends_vary_ = false;
  bool points_vary_ = false;
  bool end_laws_vary_ = false;
  bool inside_varies_ = false;
};

}  // namespace thetastep::detail
