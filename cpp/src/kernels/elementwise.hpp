// Sums and norms of whole vectors, in any layout.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

// out = sum of weights[k] terms[k]. If `relative`, the later terms count by how far they are from
// the first, so that equal terms leave no rounding error. `out` may be one of the terms.
THETASTEP_KERNEL void combine(const double* const* terms, const double* weights, std::size_t count,
                              bool relative, std::size_t size, double* out) {
  const auto combine_at = [&]<class P>(P sum, std::size_t i) {
    const P first = P::load(terms[0] + i);
    const P origin = relative ? first : P{};
    for (std::size_t k = 1; k < count; ++k) {
      sum = multiply_add(P::all(weights[k]), P::load(terms[k] + i) - origin, sum);
    }
    multiply_add(P::all(weights[0]), first, sum).store(out + i);
  };
  std::size_t i = 0;
  for (; i + lanes <= size; i += lanes) combine_at(Pack<double, lanes>{}, i);
  for (; i < size; ++i) combine_at(Pack<double, 1>{}, i);
}

// Each lane's largest value(P{}, i), which is not negative, or NaN if any is not finite.
template <class Value>
THETASTEP_INLINE void largest_in_lanes(std::size_t size, Value value, double* out) {
  const auto scan = [&]<class P>(P most, std::size_t begin, std::size_t end) {
    P poison = P{} * most;  // 0 times anything finite is 0
    for (std::size_t i = begin; i < end; i += P::count) {
      const P next = value(P{}, i);
      most = larger(most, next);
      poison = multiply_add(P{}, next, poison);
    }
    return most + poison;
  };
  const std::size_t body = size - size % lanes;
  scan(Pack<double, lanes>{}, 0, body).store(out);
  for (std::size_t i = body; i < size; ++i)
    scan(Pack<double, 1>::load(out + i - body), i, i + 1).store(out + i - body);
}

THETASTEP_KERNEL double largest(const double* u, std::size_t size) {
  double each[lanes];
  largest_in_lanes(
      size, [&]<class P>(P, std::size_t i) { return magnitude(P::load(u + i)); }, each);
  double most = 0;
  double poison = 0;
  for (const double next : each) {
    most = next > most ? next : most;
    poison += 0 * next;
  }
  return most + poison;
}

// Widens each lane's range from `low` to `high` to hold all its entries but NaN.
THETASTEP_KERNEL void extremes(const double* u, std::size_t size, double* low, double* high) {
  const auto scan = [&]<class P>(P, std::size_t begin, std::size_t end) {
    P least = P::load(low + begin % lanes);
    P most = P::load(high + begin % lanes);
    for (std::size_t i = begin; i < end; i += P::count) {
      least = smaller(P::load(u + i), least);
      most = larger(P::load(u + i), most);
    }
    least.store(low + begin % lanes);
    most.store(high + begin % lanes);
  };
  const std::size_t body = size - size % lanes;
  scan(Pack<double, lanes>{}, 0, body);
  for (std::size_t i = body; i < size; ++i) scan(Pack<double, 1>{}, i, i + 1);
}

// The largest |error| / (atol + rtol |u|).
THETASTEP_KERNEL void largest_ratio(const double* error, const double* u, std::size_t size,
                                    const double* atol, double rtol, double* out) {
  if (rtol == 0) {
    largest_in_lanes(
        size, [&]<class P>(P, std::size_t i) { return magnitude(P::load(error + i)); }, out);
    (Pack<double, lanes>::load(out) / Pack<double, lanes>::load(atol)).store(out);
    return;
  }
  const auto ratio = [&]<class P>(P, std::size_t i) {
    return magnitude(P::load(error + i)) /
           multiply_add(P::all(rtol), magnitude(P::load(u + i)), P::load(atol + i % lanes));
  };
  largest_in_lanes(size, ratio, out);
}

}  // namespace
}  // namespace thetastep::detail
