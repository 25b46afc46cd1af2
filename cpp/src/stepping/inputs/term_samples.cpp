#include "stepping/inputs/term_samples.hpp"

#include <utility>

namespace thetastep::detail {

TermSamples::TermSamples(Term::Kind kind, std::span<DiscreteProblem* const> problems,
                         const Ordering& ordering, StepInputs& inputs)
    : term_(kind, problems, ordering, Term::Fields::formulas),
      spans_(kind == Term::Kind::source ? inputs.source_spans(0) : inputs.operator_spans(0)),
      values_{Buffer<double>(term_.size()), Buffer<double>(term_.size())} {
  spans_.reserve(term_.size());
}

const double* TermSamples::at(const Span& span) {
  const auto holds = [&](std::size_t i) {
    return cached_[i].from == span.from && cached_[i].to == span.to;
  };
  if (!holds(newest_)) newest_ = 1 - newest_;
  double* const values = values_[newest_].data();
  if (holds(newest_)) return values;
  const Span last = std::exchange(cached_[newest_], nothing);
  // If the buffer holds the term for another single time, its constant bands need no rewriting.
  const bool again = span.from == span.to && last.from == last.to;
  spans_.mean(span, values_[newest_].span(),
              [&](double t, double* to) { term_.evaluate(t, to, again); });
  cached_[newest_] = span;
  return values;
}

}  // namespace thetastep::detail
