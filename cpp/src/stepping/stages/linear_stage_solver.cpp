#include "stepping/stages/linear_stage_solver.hpp"

#include <algorithm>
#include <utility>

#include "support/flush_to_zero.hpp"

namespace thetastep::detail {
namespace {

// Whether a stage uses the plain form of the theta step. The short form divides by the weight, so
// it loses two bits at a weight of 1/4 and more below that.
bool is_plain(double weight) { return weight < 0.25; }

// The theta-weighted mean of a signal over one repeat of the stage.
inline double mean_in(const Stage& stage, std::size_t repeat, const SignalSamples& samples) {
  if (!samples.varies()) return samples.after(0);
  return (1 - stage.weight) * samples.after(stage.from + repeat) +
         stage.weight * samples.before(stage.to + repeat);
}

}  // namespace

LinearStageSolver::LinearStageSolver(const PackedVectors& vectors,
                                     std::span<AssembledProblem> members, StepInputs& inputs,
                                     const Options& options, ThreadPool& pool)
    : vectors_(vectors),
      layout_(vectors.layout()),
      members_(members),
      inputs_(inputs),
      stage_terms_(layout_, members, inputs) {
  for (std::size_t m = 0; m < members.size(); ++m) {
    const MemberSignals& signals = inputs.signals(m);
    ends_vary_ |= signals.ends_vary();
    factors_vary_ |= signals.source_factor().varies();
    points_vary_ |= members[m].points().vary();
  }
  if (std::ranges::any_of(
          members, [](const DiscreteProblem& problem) { return problem.structure().has_points; })) {
    Buffer<double> unknowns;
    loads_ = PackedLoads(problems_of(members), layout_.ordering(unknowns));
    loaded_rows_ = loads_.rows(layout_.whole_rows() / lanes);
    for (Buffer<double>& sum : with_points_) {
      sum.resize(layout_.size());
      sum.fill(0);
      if (stage_terms_.source() != nullptr)
        std::copy_n(stage_terms_.source(), sum.size(), sum.data());
    }
  }
  // A consistent mass needs the product M u0, and the plain form needs A u0 too. If A varies, its
  // product is added to the source instead; see StageTerms::add_products().
  if (members[0].structure().consistent_mass ||
      (is_plain(options.least_weight) && !stage_terms_.operator_varies())) {
    product_.emplace(layout_, members);
  }
  // Adaptive steps factor the same A for many step lengths, so A is packed once. The packed copy is
  // made only up to this many unknowns, for which it can stay in cache.
  constexpr std::size_t in_cache = 1U << 16U;
  if (!options.lasting && !stage_terms_.operator_varies() &&
      !members[0].structure().consistent_mass && layout_.size() <= in_cache)
    pack_operator();
  matrices_.reserve(options.matrices);
  for (std::size_t i = 0; i < options.matrices; ++i)
    matrices_.emplace_back(layout_, members, pool, options.lasting);
}

void LinearStageSolver::pack_operator() {
  rows_.resize(3 * layout_.whole_rows());
  for (std::size_t block = 0; block < layout_.blocks(); ++block)
    layout_.pack_rows(
        block, [&](auto member, auto i) { return members_[member].row(i); }, all_repeat(members_),
        rows_.data());
  for (std::size_t j = 0; j < layout_.separators(); ++j) {
    const Row row = members_[0].row(layout_.separator_unknown(j));
    double* const to = &rows_[band_entry<3>(layout_.separator_offset() + j)];
    to[0] = row.lower;
    to[lanes] = row.sum;
    to[2 * lanes] = row.upper;
  }
}

// Makes M - tau A the current matrix, and reuses its factors if they are still at hand.
void LinearStageSolver::choose_matrix(double tau) {
  const bool stale = stage_terms_.operator_varies() && tau != 0;
  // The matrices are replaced in rotation, so a new one takes the place after the current one.
  for (std::size_t i = 0; !stale && i < matrices_.size(); ++i) {
    const std::size_t slot = (current_ + i) % matrices_.size();
    if (matrices_[slot].tau() == tau) {
      current_ = slot;
      return;
    }
  }
  current_ = (current_ + 1) % matrices_.size();
  ++factorizations_;
  matrices_[current_].renew(stage_terms_.operator_varies()
                                ? stage_terms_.matrix(tau)
                                : Matrix{rows_.data(), nullptr, tau, false, false});
}

// Returns what a boundary condition adds to its row at the start and at the end of the stage.
inline std::array<EndTerm<double>, 2> LinearStageSolver::end_terms(const Stage& stage,
                                                                   std::size_t member,
                                                                   std::size_t side) const {
  return {EndTerm<double>(stage_terms_.end_factors(0, member, side),
                          inputs_.signals(member).after(side, stage.from)),
          EndTerm<double>(stage_terms_.end_factors(1, member, side),
                          inputs_.signals(member).before(side, stage.to))};
}

// How far the boundary value moves during the stage. A consistent mass couples that change to the
// neighbouring unknown.
inline double LinearStageSolver::moved_value(const Stage& stage, std::size_t member,
                                             std::size_t side) const {
  const SignalSamples& value = inputs_.signals(member).value(side);
  const double start = value.actual(stage.from);
  const auto reached = [&](std::size_t k) {
    return inputs_.policy() == BreakpointPolicy::land ? value.before(k) : value.actual(k);
  };
  double moved = reached(stage.to) - start;
  for (std::size_t j = 1; j < stage.origin.size(); ++j) {
    moved -= stage.origin[j] * (reached(stage.from + j) - start);
  }
  return moved;
}

void LinearStageSolver::set_end_terms(const Stage& stage, const double* in) {
  const double w = stage.weight;
  const bool plain = is_plain(w);
  for (std::size_t side = 0; side < 2; ++side) {
    for (std::size_t m = 0; m < members_.size(); ++m) {
      const auto [start, end] = end_terms(stage, m, side);
      // The short form applies the new boundary coupling to u0, and the plain form applies none.
      // The step needs the old coupling, so the forcing makes up the difference.
      const double excess = (plain ? 0 : end.coupling) - start.coupling;
      double term =
          stage.h * (w * end.forcing() +
                     (1 - w) * (start.forcing() + excess * in[layout_.end_slot(side, m)]));
      if (product_) term -= members_[m].end_mass(side) * moved_value(stage, m, side);
      end_terms_.forcing[side][m] = plain ? term : w * term;
      end_terms_.coupling[side] = end.coupling;
    }
    if (!layout_.side_by_side()) continue;
    auto& forcing = end_terms_.forcing[side];
    std::fill(forcing.begin() + static_cast<std::ptrdiff_t>(members_.size()), forcing.end(),
              forcing[members_.size() - 1]);
  }
}

Operation LinearStageSolver::operation(const Stage& stage, const double* in, double* out) {
  const double w = stage.weight;
  const bool plain = is_plain(w);
  Operation result{.in = in,
                   .update = {out, plain ? 1 : 1 / w, plain ? 0 : 1 - w},
                   .source = stage_terms_.source(),
                   .source_scale = plain ? stage.h : w * stage.h};
  if (product_ && (plain || members_[0].structure().consistent_mass)) {
    product_->set_scale(plain && !stage_terms_.operator_varies() ? (1 - w) * stage.h : 0);
    result.product = &*product_;
  }
  return result;
}

// Gives `next` the source of one repeat with the point sources added. If the distributed source is
// constant, only the slots of the points are rewritten. `scaled` says that the distributed source
// must first be multiplied by its factor in time.
void LinearStageSolver::add_points(const Stage& stage, std::size_t repeat, bool scaled,
                                   Operation& next) {
  double* const sum = with_points_[repeat % 2].data();
  const double* const rest = next.source;
  if (scaled) {
    const double* const scales = source_factors(stage, repeat, 1);
    for (std::size_t i = 0; i < layout_.size(); i += lanes) {
      const std::size_t count = std::min(lanes, layout_.size() - i);
      for (std::size_t lane = 0; lane < count; ++lane)
        sum[i + lane] = scales[lane] * rest[i + lane];
    }
  } else if (stage_terms_.vary()) {
    rest != nullptr ? std::copy_n(rest, layout_.size(), sum) : std::fill_n(sum, layout_.size(), 0);
  } else {
    loads_.reset(rest, sum);
  }
  loads_.add(
      [&](std::size_t member, std::size_t point) {
        return mean_in(stage, repeat, inputs_.signals(member).point(point));
      },
      sum);
  next.source = sum;
  if (rest == nullptr) next.source_rows = loaded_rows_.data();
}

// Returns, for each lane, `scale` times the mean over one repeat of the source's factor in time.
const double* LinearStageSolver::source_factors(const Stage& stage, std::size_t repeat,
                                                double scale) {
  auto& scales = lane_scales_[repeat % 2];
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    scales[lane] = lane < members_.size()
                       ? scale * mean_in(stage, repeat, inputs_.signals(lane).source_factor())
                       : scales[lane - 1];
  }
  return scales.data();
}

void LinearStageSolver::take(const Stage& stage, const double* in, double* out,
                             std::size_t repeats) {
  const std::size_t at_once = stage_terms_.vary() ? 1 : repeats;
  const double w = stage.weight;
  const bool steady_ends = !ends_vary_ && !is_plain(stage.weight);
  last_ = stage;
  for (std::size_t done = 0; done < repeats; done += at_once) {
    const auto move_to = [&](std::size_t k) {
      last_.from = stage.from + done + k;
      last_.to = stage.to + done + k;
    };
    move_to(0);
    if (stage_terms_.vary()) stage_terms_.move_to(last_.from, last_.to, w);
    // The mode is set once for the whole batch, because each change of mode stalls the processor.
    const FlushToZero flush;
    Operation step = operation(stage, in, out);
    const bool with_products = stage_terms_.operator_varies() && w < 1;
    const auto rescale = [&](std::size_t k, Operation& next) {
      if (!loads_.empty()) {
        add_points(stage, done + k, factors_vary_ && !with_products, next);
      } else if (layout_.side_by_side()) {
        next.lane_scales = source_factors(stage, done + k, next.source_scale);
      } else {
        next.source_scale *= mean_in(stage, done + k, inputs_.signals(0).source_factor());
      }
    };
    if (with_products) {
      const double* const scales =
          step.source != nullptr ? source_factors(stage, done, 1) : nullptr;
      step.source = stage_terms_.add_products(1 - w, is_plain(w) ? 0 : 1, in, scales);
    }
    if (!loads_.empty() && !points_vary_ && !factors_vary_) {
      add_points(stage, 0, /*scaled=*/false, step);
    } else if (!loads_.empty() || (factors_vary_ && !with_products)) {
      step.rescale = rescale;
    }
    choose_matrix(stage.weight * stage.h);
    matrices_[current_].apply(step, at_once,
                              [&](std::size_t k, const double* u) -> const PackedEnds& {
                                if (k > 0 && steady_ends) return end_terms_;
                                move_to(k);
                                set_end_terms(last_, u);
                                return end_terms_;
                              });
  }
}

void LinearStageSolver::solve(const Stage& stage, std::span<const double* const> earlier,
                              double* out, std::size_t repeats) {
  if (!stage.origin.empty()) vectors_.combine(earlier, stage.origin, out, /*relative=*/true);
  take(stage, stage.origin.empty() ? earlier[0] : out, out, repeats);
  has_result_ = true;
}

// Solves with the current matrix and no source: v = scale (S^-1 (M v + end terms) - keep v).
void LinearStageSolver::apply_bare(double* v, double scale, double keep, std::size_t repeats) {
  Operation bare = operation({.weight = 1, .h = 0, .from = 0, .to = 0}, v, v);
  bare.update.scale = scale;
  bare.update.keep = keep;
  bare.source = nullptr;
  matrices_[current_].apply(
      bare, repeats, [&](std::size_t, const double*) -> const PackedEnds& { return end_terms_; });
}

// A jump in a Dirichlet value leaves M u unchanged, so with a consistent mass the jump moves the
// unknowns. Steps that land on the jump apply that move here. Steps that average across breakpoints
// have already included it, to first order.
void LinearStageSolver::accept(double /*t*/, double* v) {
  if (!std::exchange(has_result_, false) || inputs_.policy() != BreakpointPolicy::land ||
      !members_[0].structure().consistent_mass)
    return;
  for (std::size_t side = 0; side < 2; ++side) {
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::size_t m = layout_.member(lane);
      const SignalSamples& value = inputs_.signals(m).value(side);
      end_terms_.forcing[side][lane] =
          members_[m].end_mass(side) * (value.before(last_.to) - value.actual(last_.to));
    }
  }
  if (end_terms_.forcing == PackedEnds().forcing) return;
  choose_matrix(0);
  apply_bare(v, 1, 0);
}

void LinearStageSolver::resolvent(const Resolvent& map, double* v) {
  end_terms_.forcing = {};
  if (map.forced) set_change_of_forcing();
  apply_bare(v, map.scale, map.keep, map.repeats);
}

void LinearStageSolver::extrapolate(const double* v, double* correction, double share,
                                    double* out) {
  resolvent({}, correction);
  vectors_.combine(std::array<const double*, 2>{v, correction}, std::array{1.0, share}, out);
}

// Sets the end terms to w h times the change in the boundary forcing over the last stage. An end
// whose coupling has changed too gets 0.
void LinearStageSolver::set_change_of_forcing() {
  const double w = last_.weight;
  for (std::size_t side = 0; side < 2; ++side) {
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const auto [start, end] = end_terms(last_, layout_.member(lane), side);
      const bool same_coupling = start.coupling == end.coupling;
      end_terms_.forcing[side][lane] =
          same_coupling ? w * last_.h * (end.forcing() - start.forcing()) : 0;
    }
  }
}

}  // namespace thetastep::detail
