// Samples of a linear operator or a source that varies in time.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <span>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/inputs/step_inputs.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// Evaluates a Term of some members at the sampled times of their steps, in the ordering that the
// integrator uses, and caches the last two results.
class TermSamples {
 public:
  TermSamples(Term::Kind kind, std::span<DiscreteProblem* const> problems, const Ordering& ordering,
              StepInputs& inputs);

  // The term at sample k. after() is for the step that starts there, and before() for the step that
  // ends there. The last two results stay valid.
  const double* after(std::size_t k) { return at(spans_.after(k)); }
  const double* before(std::size_t k) { return at(spans_.before(k)); }
  [[nodiscard]] EndFactors end_factors(const double* values, std::size_t side,
                                       std::size_t lane) const {
    return Term::end_factors(values, term_.size(), side, lane);
  }
  [[nodiscard]] bool equal_sums() const { return term_.equal_sums(); }
  // Discards the cached results, so that the caller's functions are called again.
  void forget() { cached_.fill(nothing); }

 private:
  static constexpr Span nothing{std::numeric_limits<double>::quiet_NaN(), 0};
  const double* at(const Span& span);

  Term term_;
  StepSpans& spans_;
  std::array<Buffer<double>, 2> values_;
  std::array<Span, 2> cached_{nothing, nothing};
  std::size_t newest_ = 0;
};

}  // namespace thetastep::detail
