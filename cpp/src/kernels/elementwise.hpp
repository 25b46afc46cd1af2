// Sums and norms of whole vectors, in any layout.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

// Calls visit(P{}, i) for packs P that cover 0 <= i < size.
template <class Visit>
THETASTEP_INLINE void for_each_row_then_entry(std::size_t size, Visit visit) {
  std::size_t i = 0;
  for (; i + lanes <= size; i += lanes) visit(Pack<double, lanes>{}, i);
  for (; i < size; ++i) visit(Pack<double, 1>{}, i);
}

// out = sum of weights[k] terms[k]. If `relative`, every term after the first is replaced by its
// difference from the first, so that equal terms leave no rounding error. `out` may be one of the
// terms.
THETASTEP_KERNEL void combine(const double* const* terms, const double* weights, std::size_t count,
                              bool relative, std::size_t size, double* out) {
  const auto run = [&](auto counted) {
    for_each_row_then_entry(size, [&]<class P>(P sum, std::size_t i) {
      const P first = P::load(terms[0] + i);
      for (std::size_t k = 1; k < count; ++k)
        sum = multiply_add(P::all(weights[k]), counted(P::load(terms[k] + i), first), sum);
      multiply_add(P::all(weights[0]), first, sum).store(out + i);
    });
  };
  if (relative) {
    run([](const auto& term, const auto& first) { return term - first; });
  } else {
    run([](const auto& term, const auto&) { return term; });
  }
}

// Forms two weighted sums of the same terms in one pass. `start` is added to the first sum only.
THETASTEP_KERNEL void combine_twice(const double* start, const double* const* terms,
                                    const double* const weights[2], std::size_t count,
                                    std::size_t size, double* const out[2]) {
  double* const to[] = {out[0], out[1]};
  const double* const by[] = {weights[0], weights[1]};
  for_each_row_then_entry(size, [&]<class P>(P second, std::size_t i) {
    P first = P::load(start + i);
    for (std::size_t k = 0; k < count; ++k) {
      const P term = P::load(terms[k] + i);
      first = multiply_add(P::all(by[0][k]), term, first);
      second = multiply_add(P::all(by[1][k]), term, second);
    }
    first.store(to[0] + i);
    second.store(to[1] + i);
  });
}

// Finds each lane's largest value(P{}, i), or NaN if any value in the lane is not finite. The
// values must not be negative.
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

THETASTEP_KERNEL bool all_finite(const double* u, std::size_t size) {
  constexpr std::size_t width = vector_width<double>;
  using Row = Pack<double, lanes>;
  Row poison{};  // 0 times anything finite is 0
  double rest = 0;
  for_each_row_then_entry(size, [&]<class P>(P zero, std::size_t i) {
    if constexpr (P::count == 1) {
      rest += 0 * u[i];
    } else {
      poison = multiply_add(zero, P::load(u + i), poison);
    }
  });
  Pack<double, width> sum{};
  for (const auto& part : poison.v) sum.v[0] += part;
  double each[width];
  sum.store(each);
  for (const double part : each) rest += part;
  return rest == 0;
}

// Widens each lane's range [low, high] to include all the entries of that lane, ignoring NaN.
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

// Finds each lane's largest |error| / (atol + rtol |u|). `atol` has a value for each lane.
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
