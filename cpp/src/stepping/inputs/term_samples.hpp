// The operator or the source of some rods, where it varies, at the times of their steps and in the
// stepper's own ordering.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <span>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/inputs/step_inputs.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

class TermSamples {
 public:
  TermSamples(Term::Kind kind, std::span<DiscreteProblem* const> problems, const Ordering& ordering,
              StepInputs& inputs);

  // As for SignalSamples. The last two results stay valid.
  const double* after(std::size_t k) { return at(spans_.after(k)); }
  const double* before(std::size_t k) { return at(spans_.before(k)); }
  [[nodiscard]] EndFactors end_factors(const double* values, std::size_t side,
                                       std::size_t lane) const {
    return Term::end_factors(values, term_.size(), side, lane);
  }
  [[nodiscard]] bool equal_sums() const { return term_.equal_sums(); }
  // Has the problem's functions called again, even at the same times.
  void forget() { held_.fill(nothing); }

 private:
  static constexpr Span nothing{std::numeric_limits<double>::quiet_NaN(), 0};
  const double* at(const Span& span);

  Term term_;
  StepSpans& spans_;
  std::array<Buffer<double>, 2> values_;
  std::array<Span, 2> held_{nothing, nothing};
  std::size_t newest_ = 0;
};

}  // namespace thetastep::detail
