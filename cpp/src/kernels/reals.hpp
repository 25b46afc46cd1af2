// The vector types of the elementary functions: doubles and their bit patterns, with all the
// operators that those functions need. Their chains of dependent operations are longer than a
// processor looks ahead, so each value spans several registers, and each operation is applied to
// all of those registers in turn.
#pragma once

#include <cstdint>

#include "kernels/pack.hpp"

#ifndef __GNUC__
#include <math.h>
#endif

namespace thetastep::detail {
namespace {

constexpr std::size_t real_width = vector_width<double>;
constexpr std::size_t together = 4 * real_width < lanes ? 4 : lanes / real_width;

// A few registers that go through the same operations.
template <class V>
struct Several {
  V v[together];
};

// The registers f(0), f(1), ...
template <class F>
THETASTEP_INLINE auto several(F f) {
  Several<decltype(f(std::size_t{}))> result;
  THETASTEP_UNROLL
  for (std::size_t i = 0; i < together; ++i) result.v[i] = f(i);
  return result;
}

using RealRegister = Register<double, real_width>::Type;
using WordRegister = Register<std::uint64_t, real_width>::Type;
using Reals = Several<RealRegister>;
using Words = Several<WordRegister>;

// Defines an elementwise operator. Its second operand may also be a scalar.
#define THETASTEP_OPERATOR(op)                                                  \
  template <class V>                                                            \
  THETASTEP_INLINE auto operator op(const Several<V>& a, const Several<V>& b) { \
    return several([&](std::size_t i) { return a.v[i] op b.v[i]; });            \
  }                                                                             \
  template <class V, class Number>                                              \
  THETASTEP_INLINE auto operator op(const Several<V>& a, Number b) {            \
    return several([&](std::size_t i) { return a.v[i] op b; });                 \
  }
// clang-format off
THETASTEP_OPERATOR(+) THETASTEP_OPERATOR(-) THETASTEP_OPERATOR(*) THETASTEP_OPERATOR(/)
THETASTEP_OPERATOR(&) THETASTEP_OPERATOR(|) THETASTEP_OPERATOR(^)
THETASTEP_OPERATOR(<<) THETASTEP_OPERATOR(>>)
THETASTEP_OPERATOR(<) THETASTEP_OPERATOR(<=) THETASTEP_OPERATOR(>)
#undef THETASTEP_OPERATOR
    // clang-format on

    THETASTEP_INLINE auto equal(const Reals& a, const Reals& b) {
  return several([&](std::size_t i) { return a.v[i] == b.v[i]; });
}
THETASTEP_INLINE Reals operator-(const Reals& a) {
  return several([&](std::size_t i) { return -a.v[i]; });
}
template <class Truth>
THETASTEP_INLINE Reals where(const Several<Truth>& truth, const Reals& yes, const Reals& no) {
  return several([&](std::size_t i) { return truth.v[i] ? yes.v[i] : no.v[i]; });
}
THETASTEP_INLINE Reals fused(const Reals& a, const Reals& b, const Reals& c) {
  return several([&](std::size_t i) { return fused(a.v[i], b.v[i], c.v[i]); });
}
THETASTEP_INLINE Reals all(double value) {
  return several([&](std::size_t) { return value - RealRegister{}; });
}
THETASTEP_INLINE Words bits_of(const Reals& x) {
  return several([&](std::size_t i) { return __builtin_bit_cast(WordRegister, x.v[i]); });
}
THETASTEP_INLINE Reals from_bits(const Words& bits) {
  return several([&](std::size_t i) { return __builtin_bit_cast(RealRegister, bits.v[i]); });
}
THETASTEP_INLINE Reals not_a_number() { return from_bits(Words{} | ~std::uint64_t{0}); }

THETASTEP_INLINE Reals square_root(const Reals& x) {
  return several([&](std::size_t i) {
#if THETASTEP_VECTOR_BYTES
    RealRegister root = x.v[i];
    for (std::size_t j = 0; j < real_width; ++j) root[j] = __builtin_sqrt(root[j]);
    return root;
#elif defined(__GNUC__)
    return __builtin_sqrt(x.v[i]);
#else
    return sqrt(x.v[i]);
#endif
  });
}

THETASTEP_INLINE Reals load_reals(const double* from) {
  return several(
      [&](std::size_t i) { return Pack<double, real_width>::load(from + i * real_width).v[0]; });
}
THETASTEP_INLINE void store_reals(const Reals& x, double* to) {
  THETASTEP_UNROLL
  for (std::size_t i = 0; i < together; ++i)
    Pack<double, real_width>{{x.v[i]}}.store(to + i * real_width);
}

}  // namespace
}  // namespace thetastep::detail
