// Reads piecewise polynomials on rows.
#pragma once

#include "kernels/interleave.hpp"
#include "kernels/operations.hpp"
#include "kernels/polynomial.hpp"

namespace thetastep::detail {
namespace {

template <Polynomial::Reading What>
THETASTEP_INLINE bool read_each_piece(const Polynomial* pieces, std::size_t count,
                                      const Elementwise& job) {
  return map<true>(job, [&](R a, R b, R) {
    Reals result = not_a_number();
    for (const Polynomial* piece = pieces; piece < pieces + count; ++piece) {
      const auto if_inside = [&](R u, R found) {
        return where(u < piece->from, result, where(u < piece->to, found, result));
      };
      const Reals found = reading_of<What>(*piece, a, b);
      result = if_inside(a, What == Polynomial::mean ? if_inside(b, found) : found);
    }
    return result;
  });
}

THETASTEP_KERNEL bool read_pieces(const Polynomial* pieces, std::size_t count,
                                  Polynomial::Reading what, const Elementwise& job) {
  if (what == Polynomial::value) return read_each_piece<Polynomial::value>(pieces, count, job);
  if (what == Polynomial::slope) return read_each_piece<Polynomial::slope>(pieces, count, job);
  return read_each_piece<Polynomial::mean>(pieces, count, job);
}

// A different Polynomial in each lane, read from rows that hold its members from `origin` on.
struct LanePolynomials {
  static constexpr std::size_t members = Polynomial::terms + 2;
  static constexpr bool linear = false;
  struct Coefficients {
    THETASTEP_INLINE Reals operator[](std::size_t j) const { return load_reals(first + j * lanes); }
    const double* first;
  };

  THETASTEP_INLINE explicit LanePolynomials(const double* rows)
      : origin(load_reals(rows)), stretch(load_reals(rows + lanes)), c{rows + 2 * lanes} {}

  Reals origin, stretch;
  Coefficients c;
};

THETASTEP_KERNEL void read_lanes(const Polynomial* const* pieces, Polynomial::Reading what,
                                 const double* a, const double* b, double* out) {
  LaneArrays<const double> members{{}, 1};
  for (std::size_t lane = 0; lane < lanes; ++lane) members.lane[lane] = &pieces[lane]->origin;
  alignas(cache_line) double rows[LanePolynomials::members * lanes];
  interleave<lanes>(members, LanePolynomials::members, rows);
  for (std::size_t lane = 0; lane < lanes; lane += together * real_width) {
    const LanePolynomials piece(rows + lane);
    const Reals p = load_reals(a + lane);
    store_reals(what == Polynomial::value ? reading_of<Polynomial::value>(piece, p, p)
                : what == Polynomial::slope
                    ? reading_of<Polynomial::slope>(piece, p, p)
                    : reading_of<Polynomial::mean>(piece, p, load_reals(b + lane)),
                out + lane);
  }
}

}  // namespace
}  // namespace thetastep::detail
