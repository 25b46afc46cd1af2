// Packs of complex numbers, with the same arithmetic interface as a Pack. In memory, all the real
// parts come first and then all the imaginary parts.
#pragma once

#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

template <class P>
struct Complex {
  P re, im;

  template <class Real>
  static THETASTEP_INLINE Complex all(Real value) {
    return {P::all(value), P{}};
  }
  template <class Real>
  static THETASTEP_INLINE Complex load(const Real* from) {
    return {P::load(from), P::load(from + P::count)};
  }
  template <class Real>
  THETASTEP_INLINE void store(Real* to) const {
    re.store(to);
    im.store(to + P::count);
  }

  friend THETASTEP_INLINE Complex operator-(const Complex& a) { return {-a.re, -a.im}; }
  friend THETASTEP_INLINE Complex operator*(const Complex& a, const Complex& b) {
    return {multiply_add(a.re, b.re, -(a.im * b.im)), multiply_add(a.re, b.im, a.im * b.re)};
  }
  friend THETASTEP_INLINE Complex multiply_add(const Complex& a, const Complex& b,
                                               const Complex& c) {
    return {multiply_add(a.re, b.re, multiply_add(-a.im, b.im, c.re)),
            multiply_add(a.re, b.im, multiply_add(a.im, b.re, c.im))};
  }
  // The 1-norm, which is within a factor of sqrt(2) of the modulus and has no squares that could
  // overflow.
  friend THETASTEP_INLINE P magnitude(const Complex& a) {
    return magnitude(a.re) + magnitude(a.im);
  }
  friend THETASTEP_INLINE Complex reciprocal(const Complex& a) {
    const P scale = reciprocal(magnitude(a));
    const P x = a.re * scale;
    const P y = a.im * scale;
    const P factor = scale / multiply_add(x, x, y * y);
    return {x * factor, -(y * factor)};
  }
  template <class Real>
  friend THETASTEP_INLINE Complex zero_below(const Complex& a, Real least) {
    return {zero_below(a.re, least), zero_below(a.im, least)};
  }
};

}  // namespace
}  // namespace thetastep::detail
