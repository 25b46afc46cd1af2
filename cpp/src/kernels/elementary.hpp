// Vectorised elementary functions, each accurate to a few units in the last place. All reduce the
// argument to a short interval around 0 and sum a Taylor series there.
//
// The logarithm, the power and the sine cover only the common arguments. They give NaN for the
// rest, which the caller recomputes with the C library.
#pragma once

#include <cfloat>
#include <cstdint>

#include "kernels/reals.hpp"

namespace thetastep::detail {
namespace {

constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63U;
THETASTEP_INLINE Reals absolute(Reals x) { return from_bits(bits_of(x) & ~sign_bit); }

// Adding this to a number below 2^51 rounds it to an integer, which is left in the lowest bits.
constexpr double rounder = 0x1.8p52;

// ln 2 and pi / 2, each split into a sum. The leading parts end in zero bits, so that their
// products with a small integer are exact.
constexpr double ln2[] = {0x1.62e42fee00000p-1, 0x1.a39ef35793c76p-33};
constexpr double half_pi[] = {0x1.921fb54400000p+0, 0x1.0b4611a600000p-34, 0x1.3198a2e037073p-69};

// The polynomial c[0] + c[1] x + c[2] x^2 + ...
template <std::size_t Terms>
struct Series {
  double c[Terms];

  // The even and odd terms are summed separately, which halves the chain of dependent operations.
  THETASTEP_INLINE Reals operator()(Reals x) const {
    static_assert(Terms % 2 == 0);
    const Reals square = x * x;
    Reals even = all(c[Terms - 2]);
    Reals odd = all(c[Terms - 1]);
    THETASTEP_UNROLL
    for (std::size_t i = 2; i < Terms; i += 2) {
      even = fused(even, square, all(c[Terms - 2 - i]));
      odd = fused(odd, square, all(c[Terms - 1 - i]));
    }
    return fused(odd, x, even);
  }
};

// The series whose coefficient i is sign^(i + 1) / (first + i step)!.
template <std::size_t Terms>
constexpr Series<Terms> factorial_series(std::size_t first, std::size_t step, double sign) {
  Series<Terms> series{};
  double factorial = 1;
  double signs = sign;
  for (std::size_t n = 1, i = 0; i < Terms; ++n) {
    factorial *= static_cast<double>(n);
    if (n != first + i * step) continue;
    series.c[i++] = signs / factorial;
    signs *= sign;
  }
  return series;
}

THETASTEP_INLINE Reals round_down(Reals x) {
  const Reals shift = from_bits((bits_of(x) & sign_bit) | bits_of(all(0x1p52)));
  const Reals nearest = (x + shift) - shift;
  const Reals below = where(nearest > x, nearest - 1.0, nearest);
  return where(absolute(x) < 0x1p52, from_bits(bits_of(below) | (bits_of(x) & sign_bit)), x);
}

// exp(x + tail) = (1 + excess) scale[0] scale[1]. The power of 2 is split into two factors, because
// a single factor could overflow or underflow.
struct Exponential {
  THETASTEP_INLINE Exponential(Reals x, Reals tail) {
    constexpr auto series = factorial_series<12>(2, 1, 1);
    constexpr double overflows_from = 710;  // just above the logarithm of the largest double
    x = where(x > overflows_from, all(overflows_from), x);
    constexpr double biased = rounder + 2 * 1023;  // adds the exponent bias of both factors
    const Reals both = fused(x, all(1.4426950408889634), all(biased));
    const Reals k = both - biased;
    const Reals r = fused(k, all(-ln2[0]), x) + fused(k, all(-ln2[1]), tail);
    excess = fused(r * r, series(r), r);
    const auto half = bits_of(both) >> 1U;
    scale[0] = from_bits(half << 52U);
    scale[1] = from_bits((bits_of(both) - half) << 52U);
  }
  [[nodiscard]] THETASTEP_INLINE Reals value() const {
    return fused(excess, scale[0], scale[0]) * scale[1];
  }
  Reals excess;
  Reals scale[2];
};

THETASTEP_INLINE Reals exponential(Reals x, Reals tail = Reals{}) {
  // Below this argument the result rounds to 0. Such results are not computed, since many
  // processors underflow slowly.
  constexpr double vanishes_below = -745.2;
  const auto vanishes = x < vanishes_below;
  return where(vanishes, Reals{}, Exponential(where(vanishes, Reals{}, x), tail).value());
}

THETASTEP_INLINE Reals exponential_less_one(Reals x) {
  // Beyond this magnitude of x, the smaller of exp(x) and 1 is lost in rounding their difference.
  constexpr double saturation = 40;
  const Exponential e(where(x < -saturation, all(-saturation), x), Reals{});
  const Reals scale = e.scale[0] * e.scale[1];
  const Reals result = where(x > saturation, e.value(), fused(scale, e.excess, scale - 1.0));
  return where(equal(x, Reals{}), x, result);
}

THETASTEP_INLINE Reals hyperbolic_tangent(Reals x) {
  const Reals e = exponential_less_one(absolute(x) * -2.0);
  return from_bits(bits_of(absolute(e / (e + 2.0))) | (bits_of(x) & sign_bit));
}

// For a positive normal x = 2^k (1 + f): log x = k ln 2 + 2 artanh s = k ln 2 + 2 s + s rest, where
// s = f / (2 + f).
struct Logarithm {
  THETASTEP_INLINE explicit Logarithm(Reals x) {
    constexpr Series<12> series = [] {
      Series<12> odd{};
      for (int i = 0; i < 12; ++i) odd.c[i] = 2.0 / (2 * i + 3);
      return odd;
    }();
    constexpr std::uint64_t one = std::uint64_t{1023} << 52U;
    constexpr std::uint64_t root_half = __builtin_bit_cast(std::uint64_t, 0.7071067811865476);
    const Words exponent = (bits_of(x) + (one - root_half)) >> 52U;
    k = from_bits(exponent | bits_of(all(0x1p52))) - (0x1p52 + 1023);
    f = from_bits(bits_of(x) - (exponent << 52U) + one) - 1.0;
    s = f / (f + 2.0);
    rest = s * s * series(s * s);
  }
  Reals k, f, s, rest;
};

THETASTEP_INLINE Reals if_normal(Reals x, Reals result) {
  return where(all(DBL_MIN) <= x, where(x <= DBL_MAX, result, not_a_number()), not_a_number());
}

THETASTEP_INLINE Reals logarithm(Reals x) {
  const Logarithm l(x);
  const Reals near_one = l.f - fused(l.s, l.f - l.rest, l.k * -ln2[1]);  // 2 s = f - s f
  return if_normal(x, fused(l.k, all(ln2[0]), near_one));
}

// The rounding error of the product a * b, by Dekker's splitting.
THETASTEP_INLINE Reals product_error(Reals a, Reals b) {
  const auto upper = [](Reals x) {
    const Reals spread = x * (0x1p27 + 1);
    return spread - (spread - x);
  };
  const Reals a1 = upper(a);
  const Reals b1 = upper(b);
  return (((a1 * b1 - a * b) + a1 * (b - b1)) + (a - a1) * b1) + (a - a1) * (b - b1);
}

// x^y = exp(y log x). The logarithm is kept as a high and a low part, since the exponential
// magnifies its rounding error.
THETASTEP_INLINE Reals power(Reals x, Reals y) {
  const Logarithm l(x);
  const Reals s_error = (((l.f - l.s * 2.0) - l.s * l.f) - product_error(l.s, l.f)) / (l.f + 2.0);
  const Reals whole = l.k * ln2[0];
  const Reals head = whole + l.s * 2.0;
  const Reals small = fused(s_error, fused(l.rest, all(3), all(2)), l.k * ln2[1]);
  const Reals tail = ((whole - head) + l.s * 2.0) + fused(l.s, l.rest, small);
  const Reals high = head + tail;
  const Reals low = (head - high) + tail;
  const Reals result = exponential(y * high, fused(y, low, product_error(y, high)));
  // The error of the logarithm is multiplied by y, so huge exponents are left to the C library.
  constexpr double largest_exponent = 1e6;
  const Reals found = where(absolute(y) < largest_exponent, if_normal(x, result), not_a_number());
  // A base of +0 is common, since laws clamp their arguments there.
  const auto is_zero = several([&](std::size_t i) { return bits_of(x).v[i] == 0; });
  return where(is_zero, where(y > 0.0, x, found), found);
}

// sin(x + quarter_turns pi / 2)
THETASTEP_INLINE Reals sine(Reals x, std::uint64_t quarter_turns) {
  constexpr auto odd = factorial_series<8>(3, 2, -1);
  constexpr auto even = factorial_series<8>(2, 2, -1);
  const Reals rounded = fused(x, all(0.6366197723675814), all(rounder));
  const Reals k = rounded - rounder;
  const Reals r =
      fused(k, all(-half_pi[2]), fused(k, all(-half_pi[1]), fused(k, all(-half_pi[0]), x)));
  const Reals square = r * r;
  const Words quadrant = bits_of(rounded) + quarter_turns;
  const Words swapped = Words{} - (quadrant & 1U);
  const Words sin_r = bits_of(where(equal(r, Reals{}), x, fused(r * square, odd(square), r)));
  const Words cos_r = bits_of(fused(square, even(square), all(1)));
  const Words result =
      ((cos_r & swapped) | (sin_r & (swapped ^ ~std::uint64_t{0}))) ^ ((quadrant & 2U) << 62U);
  // Up to this angle k stays below 2^20, so its products with the leading parts of pi / 2 are
  // exact.
  constexpr double largest_angle = 1e6;
  return where(absolute(x) < largest_angle, from_bits(result), not_a_number());
}

}  // namespace
}  // namespace thetastep::detail
