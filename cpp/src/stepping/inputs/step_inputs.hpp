// The time-dependent inputs of some members during a batch of steps: the values of their boundary
// conditions, point sources and source factors, and the times at which their operators and sources
// are to be evaluated.
//
// Every integrator reads its inputs from here, so they all treat breakpoints alike.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/inputs/signal_samples.hpp"
#include "stepping/inputs/step_spans.hpp"

namespace thetastep::detail {

// The samples of the inputs of one member that depend on time alone.
class MemberSignals {
 public:
  using EndFactorsAt = FunctionRef<EndFactors(std::size_t side, double t)>;

  MemberSignals(const DiscreteProblem& problem, BreakpointPolicy policy);

  [[nodiscard]] bool ends_vary() const { return ends_vary_; }
  [[nodiscard]] bool vary() const { return vary_; }
  [[nodiscard]] bool needs_end_factors() const { return weighted_[0] || weighted_[1]; }
  void sample(const StepTimes& steps, EndFactorsAt end_factors);

  // The values of an end at sample k. after() is for the step that starts there, and before() for
  // the step that ends there.
  [[nodiscard]] EndValues after(std::size_t side, std::size_t k) const {
    const auto& [value, inflow, transfer] = ends_[side];
    return {value.after(k), inflow.after(k), transfer.after(k)};
  }
  [[nodiscard]] EndValues before(std::size_t side, std::size_t k) const {
    const auto& [value, inflow, transfer] = ends_[side];
    return {value.before(k), inflow.before(k), transfer.before(k)};
  }
  [[nodiscard]] const SignalSamples& value(std::size_t side) const { return ends_[side][0]; }
  [[nodiscard]] const SignalSamples& source_factor() const { return source_factor_; }
  [[nodiscard]] const SignalSamples& point(std::size_t i) const { return points_[i]; }

 private:
  // The value or the inflow of an end, when it is multiplied by a factor that has breakpoints too.
  // An example is the temperature of the air from a fan that is turned on and off. The signal's
  // mean must then be weighted by the factor.
  struct WeightedSignal {
    std::size_t role;
    const Breakpoints* factor;
    Breakpoints product;
  };

  [[nodiscard]] std::optional<WeightedSignal> weighted_signal(const End& end) const;
  void weigh(const End& end, const WeightedSignal& signal, const StepTimes& steps,
             EndFactorsAt end_factors);

  const DiscreteProblem* problem_;
  std::array<std::optional<WeightedSignal>, 2> weighted_;
  std::array<std::array<SignalSamples, 3>, 2> ends_;
  SignalSamples source_factor_;
  std::vector<SignalSamples> points_;
  bool ends_vary_;
  bool vary_;
};

// Holds the times of the present batch of steps, and the inputs of all members at those times.
class StepInputs {
 public:
  using EndFactorsAt = std::function<EndFactors(std::size_t member, std::size_t side, double t)>;

  // `members` is a single problem, coupled fields, or members that lie side by side.
  StepInputs(std::span<AssembledProblem> members, BreakpointPolicy policy);

  [[nodiscard]] BreakpointPolicy policy() const { return policy_; }
  // By default the factors of the ends come from the members' linear operators. A nonlinear system
  // supplies its own through this call.
  void set_end_factors(EndFactorsAt end_factors) { end_factors_ = std::move(end_factors); }

  // Returns room for the times of some steps, as in StepTimes. Fill it, and then call sample().
  [[nodiscard]] std::span<double> times(std::size_t count) {
    return times_ = room_.span().first(count);
  }
  void sample(std::span<const double> weights, bool samples_ends = true);

  [[nodiscard]] const MemberSignals& signals(std::size_t member) const { return signals_[member]; }
  // Members that lie side by side share the spans of field 0.
  [[nodiscard]] StepSpans& operator_spans(std::size_t field) { return spans_[2 * field]; }
  [[nodiscard]] StepSpans& source_spans(std::size_t field) { return spans_[2 * field + 1]; }
  // The value of an end at the last time sampled, before any jump there.
  [[nodiscard]] double final_value(std::size_t member, std::size_t side) const {
    return signals_[member].value(side).before(times_.size() - 1);
  }

 private:
  BreakpointPolicy policy_;
  Buffer<double> room_{most_samples};
  std::span<double> times_;
  std::vector<MemberSignals> signals_;
  bool signals_vary_ = false;
  std::vector<StepSpans> spans_;
  EndFactorsAt end_factors_;
};

}  // namespace thetastep::detail
