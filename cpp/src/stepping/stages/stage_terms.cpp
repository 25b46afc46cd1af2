#include "stepping/stages/stage_terms.hpp"

#include <algorithm>

#include "support/flush_to_zero.hpp"

namespace thetastep::detail {

StageTerms::StageTerms(const Layout& layout, std::span<AssembledProblem> members,
                       StepInputs& inputs)
    : layout_(layout), members_(members) {
  if (!members[0].time_dependence().source_varies) pack_source(members);
  if (!members[0].fields_vary()) return;

  const Ordering ordering = layout.ordering(unknowns_);
  const std::vector<DiscreteProblem*> problems = problems_of(members);
  if (members[0].time_dependence().source_varies) {
    source_term_.emplace(Term::Kind::source, problems, ordering, inputs);
    own_source_.resize(layout.size());
  }
  if (!members[0].time_dependence().operator_varies) return;
  operator_.emplace(Term::Kind::transport, problems, ordering, inputs);
  sum_.resize(layout.size());
  for (std::size_t j = 0; j < layout.separators(); ++j) {
    neighbours_.push_back({layout.neighbour_slot(j, 0), layout.neighbour_slot(j, 1)});
  }
  // Without periodic ends, each end is made its own outer neighbour, so that the difference is 0.
  if (!members[0].structure().periodic && !neighbours_.empty()) {
    neighbours_.front()[0] = layout.end_slot(0, 0);
    neighbours_.back()[1] = layout.end_slot(1, 0);
  }
  if (!members[0].structure().consistent_mass) return;
  Term mass(Term::Kind::mass, problems, ordering, Term::Fields::samples);
  mass_.resize(mass.size());
  mass.evaluate(0, mass_.data());
}

void StageTerms::pack_source(std::span<AssembledProblem> members) {
  if (std::ranges::none_of(
          members, [](const DiscreteProblem& problem) { return problem.structure().has_source; }))
    return;
  const std::size_t n = layout_.unknowns();
  Buffer<double> natural(members.size() * n);
  for (std::size_t m = 0; m < members.size(); ++m) {
    const auto values = members[m].source();
    std::fill_n(&natural[m * n], n, values.empty() ? 0 : values[0]);
    std::ranges::copy(values, &natural[m * n]);
    members[m].release_source();
  }
  own_source_.resize(layout_.size());
  layout_.pack([&](std::size_t m) { return &natural[m * n]; }, own_source_.data());
  source_ = own_source_.data();
}

void StageTerms::forget() {
  if (operator_) operator_->forget();
  if (source_term_) source_term_->forget();
}

void StageTerms::move_to(std::size_t from, std::size_t to, double weight) {
  std::array<const double*, 2> sources{};
  const bool needs_start = weight < 1;
  if (operator_ && needs_start) rows_[0] = operator_->after(from);
  if (source_term_ && needs_start) sources[0] = source_term_->after(from);
  if (operator_) rows_[1] = operator_->before(to);
  if (!needs_start) rows_[0] = rows_[1];
  if (!source_term_) return;
  source_ = sources[1] = source_term_->before(to);
  if (!needs_start) return;
  const FlushToZero flush;
  layout_.kernels().combine(sources.data(), std::array{1 - weight, weight}.data(), 2, false,
                            layout_.size(), own_source_.data());
  source_ = own_source_.data();
}

const double* StageTerms::add_products(double scale, double less, const double* u,
                                       const double* scales) {
  const FlushToZero flush;
  const std::size_t separators = layout_.separator_offset();
  for (std::size_t block = 0; block < layout_.blocks(); ++block) {
    const std::size_t at = layout_.offset(block);
    const std::size_t count = layout_.rows(block);
    const double* const before = layout_.side_by_side() ? u : u + separators + block * lanes;
    const double* const after = layout_.side_by_side() ? u + (count - 1) * lanes : before + 1;
    Sweep sweep{};
    sweep.rows = count;
    sweep.u = u + at;
    sweep.source = source_ != nullptr ? source_ + at : nullptr;
    sweep.lane_scales = scales;
    layout_.kernels().add_products(
        sweep, {{rows_[0] + 3 * at, rows_[1] + 3 * at}, scale, less, equal_sums()}, before, after,
        &sum_[at]);
  }
  const std::array rows = rows_;
  const double source_scale = source_ != nullptr ? scales[0] : 0;
  const double* const source = source_ != nullptr ? source_ : u;
  double* const sum = sum_.data();
  std::size_t slot = separators;
  for (const auto& [previous, next] : neighbours_) {
    const std::size_t at = band_entry<3>(slot);
    const auto entry = [&](std::size_t band) {
      return rows[0][at + band * lanes] - less * rows[1][at + band * lanes];
    };
    const double own = u[slot];
    sum[slot] =
        scale * (entry(0) * (u[previous] - own) + entry(1) * own + entry(2) * (u[next] - own)) +
        source_scale * source[slot];
    ++slot;
  }
  return sum_.data();
}

}  // namespace thetastep::detail
