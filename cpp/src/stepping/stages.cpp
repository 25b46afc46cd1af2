#include "stepping/stages.hpp"

#include <algorithm>

namespace thetastep::detail {
namespace {

// At this weight the short form loses two bits.
bool is_plain(double weight) { return weight < 0.25; }

}  // namespace

Stages::Stages(const Layout& layout, std::span<Assembly> members, const Needs& needs,
               ThreadPool& pool)
    : layout_(layout),
      members_(members),
      start_reaches_(members.size()),
      exact_jumps_(needs.exact_jumps),
      fields_vary_(std::ranges::any_of(members, &Assembly::fields_vary)),
      operator_varies_(std::ranges::any_of(members, &Assembly::operator_varies)) {
  boundaries_.reserve(members.size());
  for (const Assembly& member : members) ends_vary_ |= boundaries_.emplace_back(member).varies();
  note_reaches();

  if (operator_varies_ || std::ranges::any_of(members, &Assembly::has_source)) {
    const std::size_t n = layout.unknowns();
    source_.resize(layout.size());
    natural_source_.resize(members.size() * n);
    if (operator_varies_) natural_state_.resize(members.size() * n);
    if (!fields_vary_) {
      for (std::size_t m = 0; m < members.size(); ++m) {
        for (std::size_t i = 0; i < n; ++i) natural_source_[m * n + i] = members[m].source(i);
        members[m].release_source();
      }
      layout.pack([&](std::size_t m) { return &natural_source_[m * n]; }, source_.data());
      natural_source_.resize(0);
    }
  }
  if (members[0].consistent() || is_plain(needs.least_weight)) product_.emplace(layout, members);
  matrices_.reserve(needs.matrices);
  for (std::size_t i = 0; i < needs.matrices; ++i) matrices_.emplace_back(layout, members, pool);
}

void Stages::sample(std::span<const double> times, double dt) {
  times_ = times;
  if (!ends_vary_) return;
  for (BoundaryValues& boundary : boundaries_) boundary.sample(times, dt);
}

void Stages::note_reaches() {
  for (std::size_t m = 0; m < members_.size(); ++m) {
    for (const End& end : members_[m].ends()) start_reaches_[m][end.side] = {end.reach, end.gain};
  }
}

// Brings the members to the end of the stage, and packs the source that acts during it.
void Stages::advance_fields(const Stage& stage, const double* in) {
  const std::size_t n = layout_.unknowns();
  const double old_share = 1 - stage.weight;
  const bool with_product = operator_varies_ && old_share > 0;
  if (with_product) layout_.unpack(in, [&](std::size_t m) { return &natural_state_[m * n]; });
  natural_source_.fill(0);
  const auto add = [&](double t, double of_source, double of_product) {
    for (std::size_t m = 0; m < members_.size(); ++m) {
      Assembly& member = members_[m];
      const auto sum = natural_source_.span().subspan(m * n, n);
      member.update_operator(t);
      member.update_source(t);
      for (std::size_t i = 0; member.has_source() && i < n; ++i)
        sum[i] += of_source * member.source(i);
      if (with_product)
        member.add_product(of_product, natural_state_.span().subspan(m * n, n), sum);
    }
  };
  if (old_share > 0) add(times_[stage.from], old_share, old_share);
  note_reaches();
  add(times_[stage.to], stage.weight, -old_share);
  layout_.pack([&](std::size_t m) { return &natural_source_[m * n]; }, source_.data());
}

void Stages::choose_matrix(double tau) {
  const bool stale = operator_varies_ && tau != 0;
  // The one after the current is the one that was used longest ago.
  for (std::size_t i = 0; !stale && i < matrices_.size(); ++i) {
    const std::size_t slot = (current_ + i) % matrices_.size();
    if (matrices_[slot].tau() == tau) {
      current_ = slot;
      return;
    }
  }
  current_ = (current_ + 1) % matrices_.size();
  ++factorizations_;
  matrices_[current_].factor(tau);
}

// The end row's coupling to its boundary value and its part of b, at the start and at the end.
inline std::array<Stages::Balance, 2> Stages::balances(const Stage& stage, std::size_t member,
                                                       std::size_t side) const {
  const auto balance = [](Reach end, EndValues at) {
    const double coupling = end.reach * at.transfer;
    return Balance{coupling, coupling * at.value + end.gain * at.inflow};
  };
  const End& end = members_[member].ends()[side];
  return {balance(start_reaches_[member][side], boundaries_[member].after(side, stage.from)),
          balance({end.reach, end.gain}, boundaries_[member].before(side, stage.to))};
}

// How far the boundary value moves during the stage.
inline double Stages::moved_value(const Stage& stage, std::size_t member, std::size_t side) const {
  const BoundaryValues& boundary = boundaries_[member];
  const double start = boundary.after(side, stage.from).value;
  const auto reached = [&](std::size_t k) {
    return (exact_jumps_ ? boundary.before(side, k) : boundary.after(side, k)).value;
  };
  double moved = reached(stage.to) - start;
  for (std::size_t j = 1; j < stage.origin.size(); ++j) {
    moved -= stage.origin[j] * (reached(stage.from + j) - start);
  }
  return moved;
}

void Stages::set_end_terms(const Stage& stage, const double* in) {
  const double w = stage.weight;
  const bool plain = is_plain(w);
  for (std::size_t side = 0; side < 2; ++side) {
    for (std::size_t m = 0; m < members_.size(); ++m) {
      const auto [start, end] = balances(stage, m, side);
      // The operation applies the new coupling to u0 in the short form, and none in the plain one.
      const double excess = (plain ? 0 : end.coupling) - start.coupling;
      double term = stage.h * (w * end.forcing +
                               (1 - w) * (start.forcing + excess * in[layout_.end_slot(side, m)]));
      if (product_) term -= members_[m].end_mass(side) * moved_value(stage, m, side);
      terms_.forcing[side][m] = plain ? term : w * term;
      terms_.coupling[side] = end.coupling;
    }
    if (!layout_.side_by_side()) continue;
    auto& forcing = terms_.forcing[side];
    std::fill(forcing.begin() + static_cast<std::ptrdiff_t>(members_.size()), forcing.end(),
              forcing[members_.size() - 1]);
  }
}

Operation Stages::operation(const Stage& stage, const double* in, double* out) {
  const double w = stage.weight;
  const bool plain = is_plain(w);
  Operation result{.in = in,
                   .update = {out, plain ? 1 : 1 / w, plain ? 0 : 1 - w},
                   .source = source_.data(),
                   .source_scale = plain ? stage.h : w * stage.h};
  if (product_ && (plain || members_[0].consistent())) {
    product_->set_scale(plain ? (1 - w) * stage.h : 0);
    result.product = &*product_;
  }
  return result;
}

void Stages::take(const Stage& stage, const double* in, double* out, std::size_t repeats) {
  const std::size_t at_once = fields_vary_ ? 1 : repeats;
  const bool steady_ends = !ends_vary_ && !is_plain(stage.weight);
  last_ = stage;
  for (std::size_t done = 0; done < repeats; done += at_once) {
    const auto move_to = [&](std::size_t k) {
      last_.from = stage.from + done + k;
      last_.to = stage.to + done + k;
    };
    move_to(0);
    if (fields_vary_) advance_fields(last_, in);
    const std::int64_t before = factorizations_;
    choose_matrix(stage.weight * stage.h);
    const std::size_t recoupled = matrices_[current_].apply(
        operation(stage, in, out), at_once, [&](std::size_t k, const double* u) -> const EndTerms& {
          if (k > 0 && steady_ends) return terms_;
          move_to(k);
          set_end_terms(last_, u);
          return terms_;
        });
    factorizations_ = std::max(factorizations_, before + static_cast<std::int64_t>(recoupled));
  }
}

// v = scale (S^-1 (M v + end terms) - keep v), after which the end terms are zero.
void Stages::apply_once(double* v, double scale, double keep) {
  Operation bare = operation({.weight = 1, .h = 0, .from = 0, .to = 0}, v, v);
  bare.update.scale = scale;
  bare.update.keep = keep;
  bare.source = nullptr;
  matrices_[current_].apply(bare, 1,
                            [&](std::size_t, const double*) -> const EndTerms& { return terms_; });
  terms_.forcing = {};
}

void Stages::pass_jumps(double* u) {
  for (std::size_t side = 0; side < 2; ++side) {
    const double jump = boundaries_[0].jump(side, last_.to);
    terms_.forcing[side][0] = -members_[0].end_mass(side) * jump;
  }
  if (terms_.forcing[0][0] == 0 && terms_.forcing[1][0] == 0) return;
  choose_matrix(0);
  apply_once(u, 1, 0);
}

void Stages::smooth(double* v) {
  terms_.forcing = {};
  apply_once(v, 1, 0);
}

void Stages::repeat_change_of_forcing() {
  const double w = last_.weight;
  for (std::size_t side = 0; side < 2; ++side) {
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const auto [start, end] = balances(last_, layout_.member(lane), side);
      const bool same_coupling = start.coupling == end.coupling;
      terms_.forcing[side][lane] = same_coupling ? w * last_.h * (end.forcing - start.forcing) : 0;
    }
  }
}

void Stages::amplify(double* v, double less) {
  const double w = last_.weight;
  apply_once(v, 1 / w, 1 - w * (1 - less));
}

}  // namespace thetastep::detail
