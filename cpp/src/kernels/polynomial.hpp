// Reads a Polynomial, on numbers or on vectors, with the same rounding on both. The even and the
// odd terms are summed separately, which halves the chain of dependent operations.
#pragma once

#include <cstddef>

#include "kernels/kernels.hpp"

namespace thetastep::detail {
namespace {

// The sum of weight(j) c[j] z^(j - First), over j >= First.
template <std::size_t First, class Piece, class V, class Weight>
inline V sum_terms(const Piece& piece, const V& z, Weight weight) {
  constexpr std::size_t top = Polynomial::terms - 2 - First;
  const V square = z * z;
  V sums[2];
  for (std::size_t k = 0; k < 2; ++k)
    sums[k] =
        square * (piece.c[top + k] * weight(top + k)) + piece.c[top + k - 2] * weight(top + k - 2);
  for (std::size_t j = top - 2; j >= First + 2; j -= 2) {
    for (std::size_t k = 0; k < 2; ++k)
      sums[k] = sums[k] * square + piece.c[j + k - 2] * weight(j + k - 2);
  }
  return sums[0] + sums[1] * z;
}

// The mean between p and q is the divided difference of the antiderivative, z E(z^2) + z^2 O(z^2).
// Horner's rule gives the divided differences of E and O without loss, however close p and q are.
template <class Piece, class V>
inline V mean_between(const Piece& piece, const V& p, const V& q) {
  const auto term = [&](std::size_t j) { return piece.c[j] * (1 / static_cast<double>(j + 1)); };
  constexpr std::size_t top = Polynomial::terms - 2;
  const V pp = p * p;
  const V qq = q * q;
  V values[2];
  V divided[2];
  for (std::size_t k = 0; k < 2; ++k) {
    values[k] = qq * term(top + k) + term(top + k - 2);
    divided[k] = pp * term(top + k) + values[k];
    values[k] = values[k] * qq + term(top + k - 4);
  }
  for (std::size_t j = top - 4; j >= 2; j -= 2) {
    for (std::size_t k = 0; k < 2; ++k) {
      divided[k] = divided[k] * pp + values[k];
      values[k] = values[k] * qq + term(j + k - 2);
    }
  }
  return values[0] + (p + q) * (p * divided[0] + (values[1] + pp * divided[1]));
}

// `b` is read only for a mean. A Piece is a Polynomial, or has the same members as vectors.
template <Polynomial::Reading What, class Piece, class V>
inline V reading_of(const Piece& piece, const V& a, const V& b) {
  const auto z = [&](const V& u) { return (u - piece.origin) * piece.stretch; };
  if constexpr (What == Polynomial::value) {
    if (piece.linear) return z(a) * piece.c[1] + piece.c[0];
    return sum_terms<0>(piece, z(a), [](std::size_t) { return 1.0; });
  } else if constexpr (What == Polynomial::slope) {
    if (piece.linear) return a * 0.0 + piece.c[1] * piece.stretch;
    return sum_terms<1>(piece, z(a), [](std::size_t j) { return static_cast<double>(j); }) *
           piece.stretch;
  } else {
    if (piece.linear) return (z(a) + z(b)) * (piece.c[1] * 0.5) + piece.c[0];
    return mean_between(piece, z(a), z(b));
  }
}

}  // namespace
}  // namespace thetastep::detail
