#include "stepping/solvers/step_matrix.hpp"

#include <algorithm>
#include <utility>

#include "stepping/solvers/factor_forms.hpp"
#include "support/flush_to_zero.hpp"
#include "support/parallel.hpp"

namespace thetastep::detail {

namespace {

// This many blocks take 8 MiB. Fewer are likely to stay in cache, where prefetching only costs
// time.
constexpr std::size_t blocks_in_cache = 256;

}  // namespace

StepMatrix::StepMatrix(const Layout& layout, std::span<const AssembledProblem> members,
                       ThreadPool& pool, bool lasting)
    : layout_(layout),
      members_(members),
      pool_(pool),
      factors_(3 * layout.separator_offset()),
      lasting_(lasting),
      beyond_cache_(layout.blocks() > blocks_in_cache),
      symmetric_(layout.blocks()) {
  symmetric_.fill(false);
  if (!layout.side_by_side())
    reduced_ =
        std::make_unique<ReducedSystem>(layout.separators(), members[0].structure().periodic);
}

// Calls work(block) for every block. Successive passes run in opposite directions, so that each
// starts with the blocks that are still in cache.
template <class Work>
void StepMatrix::for_each_block(const Work& work) {
  // Fewer blocks take too little time to repay waking other threads. The value is empirical.
  constexpr std::size_t least_blocks_to_share = 24;
  // This many blocks hold a million nodes, which take a millisecond or so.
  constexpr std::size_t blocks_between_polls = 1024;
  const std::size_t blocks = layout_.blocks();
  backwards_ = !backwards_;
  const auto run = [&](std::size_t first, std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      if (i % blocks_between_polls == blocks_between_polls - 1) poll();
      work(first + (backwards_ ? count - 1 - i : i));
    }
  };
  if (blocks < least_blocks_to_share) return run(0, blocks);
  // Each thread gets one stretch of blocks, so that a block seldom moves to another core's cache.
  for_each_chunk(pool_, blocks, (blocks - 1) / pool_.size() + 1,
                 [&](std::size_t first, std::size_t count, std::size_t) {
                   const FlushToZero flush;
                   run(first, count);
                 });
}

inline Row StepMatrix::row(std::size_t member, std::size_t i, double tau) const {
  const Row m = members_[member].mass_row(i);
  const Row a = members_[member].row(i);
  return {tau * a.lower - m.lower, 1 - tau * a.sum, tau * a.upper - m.upper};
}

inline Row StepMatrix::separator_row(std::size_t j, const Matrix& matrix) const {
  if (matrix.a == nullptr) return row(0, layout_.separator_unknown(j), matrix.tau);
  const std::size_t slot = layout_.separator_offset() + j;
  const auto given = [&](std::size_t band) { return matrix.a[band_entry<3>(slot, band)]; };
  if (matrix.ready) return {given(0), given(1), given(2)};
  const auto a = [&](std::size_t band) { return matrix.tau * given(band); };
  const auto m = [&](std::size_t band) {
    return matrix.m != nullptr ? matrix.m[band_entry<2>(slot, band)] : 0;
  };
  return {a(0) - m(0), 1 - a(1), a(2) - m(1)};
}

void StepMatrix::factor_block(std::size_t block, const Matrix& matrix, const Operation& operation) {
  const std::size_t at = layout_.offset(block);
  double* const factors = &factors_[3 * at];
  Matrix own{factors, nullptr, matrix.tau, false, true};
  if (matrix.a == nullptr) {
    layout_.pack_rows(
        block, [&](auto member, auto i) { return row(member, i, matrix.tau); },
        all_repeat(members_), factors_.data());
  } else {
    own = {matrix.a + 3 * at, matrix.m != nullptr ? matrix.m + 2 * at : nullptr, matrix.tau,
           matrix.equal_sums, matrix.ready};
  }
  const std::size_t rows = layout_.rows(block);
  std::array<double, lanes> least{};
  const bool has_own_rows = lasting_ && matrix.a == nullptr;
  symmetric_[block] = has_own_rows && reduced_ && is_symmetric(factors, rows);
  const Sweep pieces = prepared(block, operation);
  if (reduced_) {
    layout_.kernels().factor_and_reduce(own, factors, pieces, reduced_->responses(block).data(),
                                        least.data());
  } else {
    layout_.kernels().factor(own, factors, rows, least.data());
  }
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    if (least[lane] < 0) throw StepFailure(layout_.member(lane));
  }
  if (symmetric_[block]) shorten_symmetric(factors, rows);
  if (reduced_) return;
  admit_end_terms(factors, rows);
  if (has_own_rows) constant_from_ = freeze_converged(factors, rows);
  alternating_sweep_.forget();
}

void StepMatrix::factor(const Matrix& matrix, const Operation& operation) {
  tau_ = std::numeric_limits<double>::quiet_NaN();
  for_each_block([&](std::size_t block) { factor_block(block, matrix, operation); });
  if (reduced_) {
    for (std::size_t j = 0; j < layout_.separators(); ++j) {
      reduced_->set_row(j, separator_row(j, matrix));
    }
    const std::array outer{separator_row(0, matrix).lower,
                           separator_row(layout_.separators() - 1, matrix).upper};
    if (!reduced_->factor() || !reduced_->couple_ends(outer)) throw StepFailure(0);
  }
  tau_ = matrix.tau;
}

// Describes one block to the kernels. The separators count as the block after the last.
inline Sweep StepMatrix::sweep(std::size_t block, const Operation& operation) const {
  const bool has_pieces = block < layout_.blocks();
  const std::size_t at = layout_.offset(block);
  const std::size_t rows = has_pieces ? layout_.rows(block) : layout_.separators();
  return {
      .rows = rows,
      .constant_from = constant_from_.value_or(rows - 1),
      .factors = factors_.data() + 3 * at,
      .u = operation.in + at,
      .rhs = operation.product != nullptr ? operation.product->result() + at : nullptr,
      .source = operation.source != nullptr ? operation.source + at : nullptr,
      .source_scale = operation.source_scale,
      .lane_scales = operation.lane_scales,
      .next = beyond_cache_ ? (backwards_ ? -1 : 1) * static_cast<std::ptrdiff_t>(rows * lanes) : 0,
      .source_rows =
          operation.source_rows != nullptr ? operation.source_rows + at / lanes : nullptr,
      .symmetric = has_pieces && symmetric_[block]};
}

// Returns sweep(), after computing the block's right-hand side if that needs a matrix product.
inline Sweep StepMatrix::prepared(std::size_t block, const Operation& operation) const {
  Sweep pieces = sweep(block, operation);
  if (operation.product != nullptr) operation.product->of_block(block, operation.in, pieces);
  return pieces;
}

inline void StepMatrix::reduce(std::size_t block, const Operation& operation) {
  const Sweep pieces = prepared(block, operation);
  if (reduced_) layout_.kernels().reduce(pieces, reduced_->first(block), reduced_->last(block));
}

inline void StepMatrix::finish(std::size_t block, const Operation& operation, const double* before,
                               const double* after) {
  Update update = operation.update;
  update.out += layout_.offset(block);
  layout_.kernels().finish(sweep(block, operation), before, after, update);
}

// Refactors the 2 by 2 system of the ends if a transfer coefficient has changed.
void StepMatrix::couple_ends(const PackedEnds& ends) {
  const AssembledProblem& problem = members_[0];
  if (!problem.time_dependence().transfer_varies || problem.solver_needs().newton) return;
  const std::array outer{tau_ * ends.coupling[0] - problem.end_mass(0),
                         tau_ * ends.coupling[1] - problem.end_mass(1)};
  if (outer != reduced_->outer() && !reduced_->couple_ends(outer)) throw StepFailure(0);
}

inline void StepMatrix::solve_separators(const Operation& operation, const PackedEnds& ends) {
  if (operation.product != nullptr) operation.product->of_separators(operation.in);
  Update update = operation.update;
  update.out += layout_.separator_offset();
  reduced_->solve(sweep(layout_.blocks(), operation), {ends.forcing[0][0], ends.forcing[1][0]},
                  update);
}

void StepMatrix::apply(const Operation& given, std::size_t repeats,
                       FunctionRef<const PackedEnds&(std::size_t, const double*)> ends) {
  const FlushToZero flush;
  Operation operation = given;
  Operation next = given;
  if (given.rescale) given.rescale(0, next);
  if (const auto matrix = std::exchange(waiting_, std::nullopt)) {
    factor(*matrix, next);
  } else {
    for_each_block([&](std::size_t block) { reduce(block, next); });
  }
  if (repeats >= AlternatingSweep::least_steps && constant_from_ && given.product == nullptr &&
      given.source == nullptr && !given.rescale) {
    alternating_sweep_.factor([&](auto member, auto i) { return row(member, i, tau_); },
                              all_repeat(members_), given.update.scale);
    return alternating_sweep_.take(given.update, repeats, [&](std::size_t k) -> const auto& {
      return ends(k, given.in).forcing;
    });
  }
  for (std::size_t k = 0; k < repeats; ++k) {
    if (given.rescale) {
      operation = std::exchange(next, given);
      if (k + 1 < repeats) given.rescale(k + 1, next);
    }
    const PackedEnds& terms = ends(k, operation.in);
    const double* before = terms.forcing[0].data();
    const double* after = terms.forcing[1].data();
    if (reduced_) {
      couple_ends(terms);
      solve_separators(operation, terms);
      before = reduced_->x();
      after = before + 1;
    }
    // Each block is reduced for the next repeat while it is still in cache, so that a step takes
    // only one pass over memory.
    for_each_block([&](std::size_t block) {
      finish(block, operation, before + block * lanes, after + block * lanes);
      if (k + 1 < repeats) reduce(block, next);
    });
  }
}

}  // namespace thetastep::detail
