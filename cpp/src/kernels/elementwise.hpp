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

// The largest of value(P{}, i), which is not negative, or NaN if any is not finite.
template <class Value>
THETASTEP_INLINE double largest_of(std::size_t size, Value value) {
  const auto scan = [&]<class P>(P most, std::size_t begin, std::size_t end) {
    P poison{};  // 0 times anything finite is 0
    for (std::size_t i = begin; i < end; i += P::count) {
      const P next = value(P{}, i);
      most = larger(most, next);
      poison = multiply_add(P{}, next, poison);
    }
    return most + poison;
  };
  const std::size_t body = size - size % lanes;
  double each[lanes];
  scan(Pack<double, lanes>{}, 0, body).store(each);
  double most = scan(Pack<double, 1>{}, body, size).v[0];
  for (const double next : each) most = (next > most ? next : most) + 0 * next;
  return most;
}

THETASTEP_KERNEL double largest(const double* u, std::size_t size) {
  return largest_of(size, [&]<class P>(P, std::size_t i) { return magnitude(P::load(u + i)); });
}

// Widens the range from `low` to `high` to hold all of `u` but its NaN.
THETASTEP_KERNEL void extremes(const double* u, std::size_t size, double* low, double* high) {
  const auto scan = [&]<class P>(P, std::size_t begin, std::size_t end) {
    P least = P::all(*low);
    P most = P::all(*high);
    for (std::size_t i = begin; i < end; i += P::count) {
      least = smaller(P::load(u + i), least);
      most = larger(P::load(u + i), most);
    }
    double each[2][P::count];
    least.store(each[0]);
    most.store(each[1]);
    for (const double next : each[0]) *low = next < *low ? next : *low;
    for (const double next : each[1]) *high = next > *high ? next : *high;
  };
  const std::size_t body = size - size % lanes;
  scan(Pack<double, lanes>{}, 0, body);
  scan(Pack<double, 1>{}, body, size);
}

// The largest |error| / (atol + rtol |u|).
THETASTEP_KERNEL double largest_ratio(const double* error, const double* u, std::size_t size,
                                      double atol, double rtol) {
  return largest_of(size, [&]<class P>(P, std::size_t i) {
    return magnitude(P::load(error + i)) /
           multiply_add(P::all(rtol), magnitude(P::load(u + i)), P::all(atol));
  });
}

}  // namespace
}  // namespace thetastep::detail
