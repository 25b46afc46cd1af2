#include "stepping/packed_vectors.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "problem/tableau.hpp"
#include "support/flush_to_zero.hpp"
#include "support/parallel.hpp"

namespace thetastep::detail {

void PackedVectors::pack(std::span<double* const> states, Buffer<double>& packed) const {
  layout_.pack([&](std::size_t m) { return states[m] + members_[m].first(); }, packed.data());
}

void PackedVectors::unpack(const Buffer<double>& packed, std::span<double* const> states) const {
  layout_.unpack(packed.data(), [&](std::size_t m) { return states[m] + members_[m].first(); });
}

void PackedVectors::combine(std::span<const double* const> terms, std::span<const double> weights,
                            double* out, bool relative) const {
  constexpr std::size_t share = 1U << 15U;
  for_each_chunk(pool_, layout_.size(), share, [&](std::size_t at, std::size_t count, std::size_t) {
    const FlushToZero flush;
    std::array<const double*, most_stages> parts{};
    for (std::size_t k = 0; k < weights.size(); ++k) parts[k] = terms[k] + at;
    layout_.kernels().combine(parts.data(), weights.data(), weights.size(), relative, count,
                              out + at);
  });
}

void PackedVectors::subtract_from(const Buffer<double>& whole, Buffer<double>& part) const {
  combine(std::array<const double*, 2>{whole.data(), part.data()}, std::array{1.0, -1.0},
          part.data());
}

double PackedVectors::largest(const Buffer<double>& v, std::size_t member) const {
  if (!layout_.side_by_side()) return layout_.kernels().largest(v.data(), v.size());
  double most = 0;
  for (std::size_t i = member; i < v.size(); i += lanes) {
    if (std::isnan(v[i])) return v[i];
    most = std::max(most, std::abs(v[i]));
  }
  return most;
}

}  // namespace thetastep::detail
