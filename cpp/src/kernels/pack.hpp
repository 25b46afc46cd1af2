// Pack<Real, Count>: Count numbers with elementwise arithmetic, held in as many vector registers as
// it takes. THETASTEP_VECTOR_BYTES is the register size, or 0 for plain C++.
//
// Like every header that instance.cpp includes, this one has internal linkage and uses no std::
// function, so code built for one instruction set cannot leak into another.
#pragma once

#include <cstddef>
#include <cstdint>

#if defined(__FMA__)
#include <immintrin.h>
#elif THETASTEP_VECTOR_BYTES && defined(__aarch64__)
#include <arm_neon.h>
#endif

// THETASTEP_KERNEL forces all the lambdas of a kernel inline. Otherwise GCC stops inlining once
// this large translation unit has grown by a certain fraction, and a sweep whose running value then
// lives in memory takes twice as long.
#if (defined(__GNUC__) || defined(__clang__)) && !defined(THETASTEP_QUICK_KERNELS)
#define THETASTEP_KERNEL __attribute__((flatten))
#define THETASTEP_OUT_OF_LINE __attribute__((noinline))
#define THETASTEP_INLINE inline __attribute__((always_inline))
#define THETASTEP_UNROLL _Pragma("GCC unroll 16")
#else
#define THETASTEP_KERNEL
#define THETASTEP_OUT_OF_LINE
#define THETASTEP_INLINE inline
#define THETASTEP_UNROLL
#endif

namespace thetastep::detail {
namespace {

template <class Real>
constexpr std::size_t vector_width =
    THETASTEP_VECTOR_BYTES ? THETASTEP_VECTOR_BYTES / sizeof(Real) : 1;

// The type of a vector register of Width numbers. `InMemory` is its unaligned counterpart.
template <class Real, std::size_t Width>
struct Register {
#if THETASTEP_VECTOR_BYTES
  using Type __attribute__((vector_size(Width * sizeof(Real)))) = Real;
  using InMemory __attribute__((vector_size(Width * sizeof(Real)), aligned(sizeof(Real)))) = Real;
#endif
};
template <class Real>
struct Register<Real, 1> {
  using Type = Real;
  using InMemory = Real;
};

// a * b + c. Contraction is off in the compiler and spelled out here, so that a formula rounds the
// same way wherever it is inlined.
template <class V>
THETASTEP_INLINE V fused(V a, V b, V c) {
  return a * b + c;
}
#if defined(__FMA__) || (THETASTEP_VECTOR_BYTES && defined(__aarch64__))
using Floats = Register<float, vector_width<float>>::Type;
using Doubles = Register<double, vector_width<double>>::Type;
THETASTEP_INLINE float fused(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
THETASTEP_INLINE double fused(double a, double b, double c) { return __builtin_fma(a, b, c); }
#if THETASTEP_VECTOR_BYTES == 64 && !defined(__AVX512F__)
// Emulation, so that tests can run the AVX-512 kernels on a processor without AVX-512.
template <class V>
THETASTEP_INLINE V fused_one_by_one(V a, V b, V c) {
  for (std::size_t i = 0; i < sizeof(V) / sizeof(a[0]); ++i) c[i] = fused(a[i], b[i], c[i]);
  return c;
}
THETASTEP_INLINE Floats fused(Floats a, Floats b, Floats c) { return fused_one_by_one(a, b, c); }
THETASTEP_INLINE Doubles fused(Doubles a, Doubles b, Doubles c) {
  return fused_one_by_one(a, b, c);
}
#elif THETASTEP_VECTOR_BYTES == 64
THETASTEP_INLINE Floats fused(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }
THETASTEP_INLINE Doubles fused(Doubles a, Doubles b, Doubles c) { return _mm512_fmadd_pd(a, b, c); }
#elif THETASTEP_VECTOR_BYTES == 32
THETASTEP_INLINE Floats fused(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
THETASTEP_INLINE Doubles fused(Doubles a, Doubles b, Doubles c) { return _mm256_fmadd_pd(a, b, c); }
#elif defined(__aarch64__)
THETASTEP_INLINE Floats fused(Floats a, Floats b, Floats c) { return vfmaq_f32(c, a, b); }
THETASTEP_INLINE Doubles fused(Doubles a, Doubles b, Doubles c) { return vfmaq_f64(c, a, b); }
#endif
#endif

// Count numbers with elementwise arithmetic. A pack narrower than a register is held as scalars.
template <class Real, std::size_t Count>
struct Pack {
  static constexpr std::size_t count = Count;
  static constexpr std::size_t width = Count < vector_width<Real> ? 1 : vector_width<Real>;
  static constexpr std::size_t registers = Count / width;
  using V = typename Register<Real, width>::Type;
  using InMemory = typename Register<Real, width>::InMemory;

  V v[registers];

  template <class F>
  static THETASTEP_INLINE Pack each(F f) {
    Pack result;
    THETASTEP_UNROLL
    for (std::size_t i = 0; i < registers; ++i) result.v[i] = f(i);
    return result;
  }
  static THETASTEP_INLINE Pack all(Real value) {
    return each([&](std::size_t) { return value - V{}; });
  }
  static THETASTEP_INLINE Pack load(const Real* from) {
    return each(
        [&](std::size_t i) -> V { return *reinterpret_cast<const InMemory*>(from + i * width); });
  }
  THETASTEP_INLINE void store(Real* to) const {
    THETASTEP_UNROLL
    for (std::size_t i = 0; i < registers; ++i) *reinterpret_cast<InMemory*>(to + i * width) = v[i];
  }

  friend THETASTEP_INLINE Pack operator+(const Pack& a, const Pack& b) {
    return each([&](std::size_t i) { return a.v[i] + b.v[i]; });
  }
  friend THETASTEP_INLINE Pack operator-(const Pack& a, const Pack& b) {
    return each([&](std::size_t i) { return a.v[i] - b.v[i]; });
  }
  friend THETASTEP_INLINE Pack operator-(const Pack& a) {
    return each([&](std::size_t i) { return -a.v[i]; });
  }
  friend THETASTEP_INLINE Pack operator*(const Pack& a, const Pack& b) {
    return each([&](std::size_t i) { return a.v[i] * b.v[i]; });
  }
  friend THETASTEP_INLINE Pack operator/(const Pack& a, const Pack& b) {
    return each([&](std::size_t i) { return a.v[i] / b.v[i]; });
  }
  friend THETASTEP_INLINE Pack multiply_add(const Pack& a, const Pack& b, const Pack& c) {
    return each([&](std::size_t i) { return fused(a.v[i], b.v[i], c.v[i]); });
  }
  // larger() and smaller() give `b` where either argument is NaN.
  friend THETASTEP_INLINE Pack larger(const Pack& a, const Pack& b) {
    return each([&](std::size_t i) { return a.v[i] > b.v[i] ? a.v[i] : b.v[i]; });
  }
  friend THETASTEP_INLINE Pack smaller(const Pack& a, const Pack& b) {
    return each([&](std::size_t i) { return a.v[i] < b.v[i] ? a.v[i] : b.v[i]; });
  }
  friend THETASTEP_INLINE Pack magnitude(const Pack& a) {
    if constexpr (width == 1) {
      return larger(-a, a);
    } else {
      using Bits = decltype(V{} < V{});
      return each([&](std::size_t i) {
        return reinterpret_cast<V>(reinterpret_cast<Bits>(a.v[i]) & ~reinterpret_cast<Bits>(-V{}));
      });
    }
  }
  friend THETASTEP_INLINE Pack reciprocal(const Pack& a) { return all(1) / a; }
  friend THETASTEP_INLINE Pack zero_below(const Pack& a, Real least) {
    const Pack size = magnitude(a);
    return each([&](std::size_t i) { return size.v[i] < least ? V{} : a.v[i]; });
  }
};

constexpr std::size_t cache_line = 64;

// Addresses to prefetch are computed as integers, since they may lie outside any array.
THETASTEP_INLINE std::uintptr_t address_of(const void* pointer) {
  return reinterpret_cast<std::uintptr_t>(pointer);
}

// Prefetches into the second-level cache.
THETASTEP_INLINE void prefetch([[maybe_unused]] std::uintptr_t address) {
#if defined(__GNUC__) || defined(__clang__)
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
#endif
}

constexpr std::ptrdiff_t to_offset(std::size_t index) { return static_cast<std::ptrdiff_t>(index); }

}  // namespace
}  // namespace thetastep::detail
