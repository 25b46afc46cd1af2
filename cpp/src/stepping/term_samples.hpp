// The operator or the source of some rods, where it varies, at the times of their steps and in the
// stepper's own ordering.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <span>

#include "assembly/assembly.hpp"
#include "stepping/step_times.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

class TermSamples {
 public:
  TermSamples(Term::Kind kind, std::span<Rod* const> rods, const Ordering& ordering);

  // `steps.times` must outlive the calls that follow.
  void plan(const StepTimes& steps);
  // As for SignalSamples. The last two results stay valid.
  const double* after(std::size_t k) {
    return at(spans_.empty() ? Span{times_[k], times_[k]} : spans_[2 * k]);
  }
  const double* before(std::size_t k) {
    return at(spans_.empty() ? Span{times_[k], times_[k]} : spans_[2 * k + 1]);
  }
  [[nodiscard]] EndFactors end_factors(const double* values, std::size_t side,
                                       std::size_t lane) const {
    return Term::end_factors(values, term_.size(), side, lane);
  }
  [[nodiscard]] bool equal_sums() const { return term_.equal_sums(); }
  // Has the problem's functions called again, even at the same times.
  void forget() { held_.fill(nothing); }

 private:
  // A time, or a step over which the mean is taken.
  struct Span {
    double from, to;
  };
  static constexpr Span nothing{std::numeric_limits<double>::quiet_NaN(), 0};
  const double* at(const Span& span);

  Term term_;
  const Switches& switches_;
  std::span<const double> times_;
  Buffer<Span> spans_;  // after and before each sample; empty if nothing ever switches
  std::array<Buffer<double>, 2> values_;
  std::array<Span, 2> held_{nothing, nothing};
  std::size_t newest_ = 0;
  Buffer<double> piece_;
};

}  // namespace thetastep::detail
