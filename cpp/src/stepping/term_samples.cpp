#include "stepping/term_samples.hpp"

#include <algorithm>
#include <utility>

namespace thetastep::detail {

TermSamples::TermSamples(Term::Kind kind, std::span<Rod* const> rods, const Ordering& ordering)
    : term_(kind, rods, ordering, Term::Fields::formulas),
      switches_(kind == Term::Kind::source ? rods[0]->source_switches()
                                           : rods[0]->operator_switches()),
      spans_(switches_.empty() ? 0 : 2 * most_samples),
      values_{Buffer<double>(term_.size()), Buffer<double>(term_.size())},
      piece_(switches_.empty() ? 0 : term_.size()) {}

void TermSamples::plan(const StepTimes& steps) {
  times_ = steps.times;
  if (spans_.empty()) return;
  for (std::size_t k = 0; k < times_.size(); ++k)
    spans_[2 * k] = spans_[2 * k + 1] = {times_[k], times_[k]};
  for_each_switched_step(switches_, steps, [&](const SwitchedStep& step) {
    const std::size_t last = step.first + steps.stages();
    for (std::size_t k = step.first; k <= last; ++k) {
      const double t = std::clamp(times_[k], step.from, step.to);
      const Span span = step.cut ? Span{times_[step.first], times_[last]} : Span{t, t};
      if (k < last) spans_[2 * k] = span;
      if (k > step.first) spans_[2 * k + 1] = span;
    }
  });
}

const double* TermSamples::at(const Span& span) {
  const auto holds = [&](std::size_t i) {
    return held_[i].from == span.from && held_[i].to == span.to;
  };
  if (!holds(newest_)) newest_ = 1 - newest_;
  double* const values = values_[newest_].data();
  if (holds(newest_)) return values;
  const Span last = std::exchange(held_[newest_], nothing);
  if (span.from == span.to) {
    term_.evaluate(span.from, values, /*again=*/last.from == last.to);
  } else {
    values_[newest_].fill(0);
    for_each_piece(switches_, span.from, span.to,
                   [&](std::span<const double> times, std::span<const double> weights) {
                     poll();
                     for (std::size_t i = 0; i < times.size(); ++i) {
                       term_.evaluate(times[i], piece_.data());
                       const std::array<const double*, 2> terms{values, piece_.data()};
                       kernels().combine(terms.data(), std::array{1.0, weights[i]}.data(), 2, false,
                                         term_.size(), values);
                     }
                   });
  }
  held_[newest_] = span;
  return values;
}

}  // namespace thetastep::detail
