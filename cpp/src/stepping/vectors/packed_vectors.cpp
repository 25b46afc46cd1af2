#include "stepping/vectors/packed_vectors.hpp"

#include <functional>

#include "assembly/model/stencil.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/flush_to_zero.hpp"
#include "support/parallel.hpp"

namespace thetastep::detail {

PackedVectors::PackedVectors(const Layout& layout, std::size_t length,
                             std::span<const AssembledProblem> members, ThreadPool& pool)
    : layout_(layout), length_(length), members_(members), pool_(pool) {
  const bool scaled = std::ranges::any_of(
      members, [](const DiscreteProblem& problem) { return problem.mesh().scaled(); });
  if (!scaled && std::ranges::none_of(members, [](const DiscreteProblem& problem) {
        return problem.solver_needs().algebraic;
      }))
    return;
  Buffer<double> list;
  const Ordering ordering = layout.ordering(list);
  const std::size_t size = layout.start_of(layout.fields() - 1) + layout.size();
  for (Buffer<double>* array : {&scales_, scaled_.data(), &scaled_[1]})
    array->resize(scaled ? size : 0);
  for (std::size_t slot = 0; slot < size; ++slot) {
    poll_at(slot);
    const std::size_t own = std::min(slot % layout.whole_rows(), layout.size() - 1);
    const NodeStencil stencil{members[layout.owner(slot)], ordering.unknown(own)};
    if (stencil.problem.algebraic(stencil.unknown)) algebraic_.push_back(slot);
    if (scaled) scales_[slot] = std::max(stencil.scale(0), stencil.scale(1));
  }
}

// Returns `v` times the scales of the mesh. The product is kept in scaled_[room].
const double* PackedVectors::as_u(const double* v, std::size_t room) const {
  if (scales_.empty()) return v;
  std::transform(v, v + scales_.size(), scales_.data(), scaled_[room].data(), std::multiplies());
  return scaled_[room].data();
}

void PackedVectors::pack(std::span<double* const> states, Buffer<double>& packed) const {
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    double* const own = &packed[layout_.start_of(f)];
    layout_.pack([&](std::size_t m) { return states[f + m] + members_[f + m].first(); }, own);
    // Kernels also evaluate the slots that pad the last row, so those need valid values too.
    if (length_ > layout_.size())
      std::fill(own + layout_.size(), own + layout_.whole_rows(), own[layout_.size() - 1]);
  }
}

void PackedVectors::unpack(const Buffer<double>& packed, std::span<double* const> states) const {
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    layout_.unpack(&packed[layout_.start_of(f)],
                   [&](std::size_t m) { return states[f + m] + members_[f + m].first(); });
  }
}

void PackedVectors::combine(std::span<const double* const> terms, std::span<const double> weights,
                            double* out, bool relative) const {
  // Threads take chunks of this many entries, which is enough work to repay handing it out.
  constexpr std::size_t chunk_length = 1U << 15U;
  if (length_ <= chunk_length) {
    const FlushToZero flush;
    return layout_.kernels().combine(terms.data(), weights.data(), weights.size(), relative,
                                     length_, out);
  }
  for_each_chunk(pool_, length_, chunk_length, [&](std::size_t at, std::size_t count, std::size_t) {
    const FlushToZero flush;
    std::array<const double*, most_terms> parts{};
    for (std::size_t k = 0; k < weights.size(); ++k) parts[k] = terms[k] + at;
    layout_.kernels().combine(parts.data(), weights.data(), weights.size(), relative, count,
                              out + at);
  });
}

void PackedVectors::subtract_from(const double* whole, double* part) const {
  combine(std::array<const double*, 2>{whole, part}, std::array{1.0, -1.0}, part);
}

bool PackedVectors::have_same_unknowns(const double* a, const double* b) const {
  // Partitions round a value, and a pinned end is sampled again at a time that may be rounded.
  constexpr double rounding = 1e-12;
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    const std::size_t at = layout_.start_of(f);
    const double slack = rounding * layout_.kernels().largest(a + at, layout_.size());
    const auto is_same = [&](double p, double q) { return std::abs(p - q) <= slack; };
    if (!std::equal(a + at, a + at + layout_.size(), b + at, is_same)) return false;
  }
  return true;
}

void PackedVectors::keep_larger(const double* other, double* v) const {
  for (std::size_t i = 0; i < length_; ++i)
    v[i] = std::abs(other[i]) > std::abs(v[i]) || std::isnan(other[i]) ? other[i] : v[i];
}

double PackedVectors::largest(const Buffer<double>& v, std::size_t member) const {
  if (!layout_.side_by_side())
    return layout_.kernels().largest(&v[layout_.start_of(member)], layout_.size());
  double most = 0;
  for (std::size_t i = member; i < layout_.size(); i += lanes) {
    if (std::isnan(v[i])) return v[i];
    most = std::max(most, std::abs(v[i]));
  }
  return most;
}

bool PackedVectors::is_finite_solution(const Buffer<double>& v) const {
  const auto all_finite = layout_.kernels().all_finite;
  if (layout_.side_by_side()) return all_finite(v.data(), v.size());
  for (std::size_t block = 0; block < layout_.blocks(); ++block) {
    if (!all_finite(&v[layout_.offset(block)], lanes)) return false;
  }
  return all_finite(&v[layout_.separator_offset()], layout_.separators());
}

PerMember<Extremes> PackedVectors::extremes(const double* v) const {
  v = as_u(v, 0);
  PerMember<Extremes> found;
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    std::array<double, lanes> low{};
    std::array<double, lanes> high{};
    low.fill(Extremes().low);
    high.fill(Extremes().high);
    layout_.kernels().extremes(v + layout_.start_of(f), layout_.size(), low.data(), high.data());
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      Extremes& own = found[f + layout_.member(lane)];
      own = own.with({low[lane], high[lane]});
    }
  }
  return found;
}

PackedVectors::Worst PackedVectors::worst(const double* error, const double* u,
                                          const PerMember<ErrorWeights>& weights) const {
  error = as_u(error, 1);
  u = as_u(u, 0);
  Worst found{0, 0};
  for (std::size_t f = 0; f < layout_.fields(); ++f) {
    std::array<double, lanes> absolute{};
    std::array<double, lanes> ratios{};
    for (std::size_t lane = 0; lane < lanes; ++lane)
      absolute[lane] = weights[f + layout_.member(lane)].absolute;
    const std::size_t at = layout_.start_of(f);
    layout_.kernels().largest_ratio(error + at, u + at, layout_.size(), absolute.data(),
                                    weights[f].relative, ratios.data());
    for (std::size_t lane = 0; lane < lanes && std::isfinite(found.ratio); ++lane) {
      if (!(ratios[lane] <= found.ratio)) found = {ratios[lane], f + layout_.member(lane)};
    }
  }
  return found;
}

}  // namespace thetastep::detail
