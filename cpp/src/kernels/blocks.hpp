// The Thomas algorithm of sweeps.hpp for coupled fields, where each matrix entry is a block:
//
//     S[i] x[i] + A[i] (x[i] - x[i-1]) + C[i] (x[i] - x[i+1]) = d[i].
//
// With Q[i] the inverse of the pivot,
//
//     forward    y[i] = Q[i] (d[i] + A[i] y[i-1]),     y[-1] = x[-1]
//     backward   x[i] = y[i] + Q[i] C[i] x[i+1]
//
// As in factor.hpp, the pivot is built up from the row sums S, never from a diagonal. There is no
// pivoting, so the caller must check the result. The template parameter `Fixed` is the number of
// fields, for which the loops are then unrolled, or 0 if that number is known only at run time.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

// A cursor on the blocks of the pieces. It points to one row, and to as many of the `Width` lanes
// as the pack `P` holds. `Crossed` says whether A and C have entries off their diagonals.
template <class P, std::size_t Fixed, std::size_t Width, bool Crossed>
class BlockRows {
 public:
  using Lanes = P;
  static constexpr std::size_t fixed = Fixed;
  static constexpr std::size_t width = Width;
  static constexpr bool crossed = Crossed;

  // The bands are copied, so that the compiler knows that no store changes them and can keep them
  // in registers.
  THETASTEP_INLINE explicit BlockRows(const BlockPieces& pieces) : pieces_(pieces) {
    THETASTEP_UNROLL
    for (std::size_t at = 0; at < 3 * Fixed * Fixed; ++at)
      bands_[at] = {pieces.bands[at].at, pieces.bands[at].pitch};
  }
  THETASTEP_INLINE void move_to(std::size_t row, std::size_t lane) {
    row_ = pieces_.first + row;
    lane_ = lane;
  }

  [[nodiscard]] THETASTEP_INLINE std::size_t size() const { return Fixed ? Fixed : pieces_.fields; }
  [[nodiscard]] THETASTEP_INLINE std::size_t count() const { return pieces_.rows; }
  [[nodiscard]] THETASTEP_INLINE P* scratch() const {
    return reinterpret_cast<P*>(pieces_.scratch);
  }
  // `kind` is 0 for A, 1 for S and 2 for C.
  [[nodiscard]] THETASTEP_INLINE P entry(std::size_t kind, std::size_t j, std::size_t k) const {
    const Band& band = (Fixed ? bands_ : pieces_.bands)[(kind * size() + j) * size() + k];
    return P::load(band.at + row_ * band.pitch + lane_);
  }
  [[nodiscard]] THETASTEP_INLINE double* inverse(std::size_t j, std::size_t k) const {
    return pieces_.inverses + ((row_ * size() + j) * size() + k) * Width + lane_;
  }
  [[nodiscard]] THETASTEP_INLINE std::size_t slot() const { return row_ * Width + lane_; }
  // Row j of A or C times the vector v(k), plus the optional addend `more`.
  template <class Vector, class... More>
  [[nodiscard]] THETASTEP_INLINE P coupled(std::size_t kind, std::size_t j, Vector v,
                                           More... more) const {
    P sum = product(entry(kind, j, j), v(j), more...);
    for (std::size_t k = 0; Crossed && k < size(); ++k) {
      if (k != j) sum = multiply_add(entry(kind, j, k), v(k), sum);
    }
    return sum;
  }
  // Row j of Q times the vector v, plus the optional addend `more`.
  template <class... More>
  [[nodiscard]] THETASTEP_INLINE P inverted(std::size_t j, const P* v, More... more) const {
    P sum = product(P::load(inverse(j, 0)), v[0], more...);
    for (std::size_t k = 1; k < size(); ++k) sum = multiply_add(P::load(inverse(j, k)), v[k], sum);
    return sum;
  }

 private:
  static THETASTEP_INLINE P product(P a, P b) { return a * b; }
  static THETASTEP_INLINE P product(P a, P b, P more) { return multiply_add(a, b, more); }

  BlockPieces pieces_;
  Band bands_[Fixed ? 3 * Fixed * Fixed : 1];
  std::size_t row_ = 0, lane_ = 0;
};

// Inverts the n by n matrix `m` in place by Gauss-Jordan elimination. Returns `sign` times the
// signs of the pivots.
template <class P>
THETASTEP_INLINE P invert(P* m, std::size_t n, P sign) {
  for (std::size_t p = 0; p < n; ++p) {
    const P factor = reciprocal(m[p * n + p]);
    sign = sign * (m[p * n + p] * magnitude(factor));
    m[p * n + p] = P::all(1);
    for (std::size_t k = 0; k < n; ++k) m[p * n + k] = m[p * n + k] * factor;
    for (std::size_t j = 0; j < n; ++j) {
      if (j == p) continue;
      const P less = -m[j * n + p];
      m[j * n + p] = P{};
      for (std::size_t k = 0; k < n; ++k)
        m[j * n + k] = multiply_add(less, m[p * n + k], m[j * n + k]);
    }
  }
  return sign;
}

// Multiplies the n by n blocks a and b, and calls put(j * n + k, entry (j, k) of the product). Two
// sums at a time keep the multiplier busy.
template <class P, class A, class B, class Put>
THETASTEP_INLINE void multiply_blocks(std::size_t n, A a, B b, Put put) {
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t k = 0; k < n; k += 2) {
      const std::size_t next = k + 1 < n ? k + 1 : k;
      P first = a(j * n) * b(k);
      P second = a(j * n) * b(next);
      for (std::size_t l = 1; l < n; ++l) {
        first = multiply_add(a(j * n + l), b(l * n + k), first);
        second = multiply_add(a(j * n + l), b(l * n + next), second);
      }
      put(j * n + k, first);
      if (next != k) put(j * n + next, second);
    }
  }
}

// Stores Q for each row, and accumulates the four responses that factor_blocks() describes.
template <class Rows>
THETASTEP_INLINE void factor_lanes(Rows& row, double* responses, double* signs) {
  using P = typename Rows::Lanes;
  const std::size_t n = row.size();
  P local[Rows::fixed ? 3 * Rows::fixed * Rows::fixed : 1];
  P* const pivot = Rows::fixed ? local : row.scratch();
  P* const work[2] = {pivot + n * n, pivot + 2 * n * n};
  const auto of = [](const P* m) { return [m](std::size_t at) { return m[at]; }; };
  for (std::size_t i = 0; i < row.count(); ++i) {
    for (std::size_t lane = 0; lane < Rows::width; lane += P::count) {
      row.move_to(i, lane);
      const auto place = [&](std::size_t which, std::size_t at) {
        return responses + (which * n * n + at) * Rows::width + lane;
      };
      const auto response = [&](std::size_t which) {
        return [&, which](std::size_t at) { return P::load(place(which, at)); };
      };
      for (std::size_t j = 0; j < n; ++j) {
        for (std::size_t k = 0; k < n; ++k) {
          const auto column = [&](std::size_t which) {
            return [&, which](std::size_t l) { return response(which)(l * n + k); };
          };
          const std::size_t at = j * n + k;
          work[0][at] = row.coupled(0, j, column(1), row.entry(1, j, k));
          work[1][at] = row.coupled(0, j, column(2));
          pivot[at] = work[0][at] + work[1][at];
          if (Rows::crossed || j == k) pivot[at] = pivot[at] + row.entry(2, j, k);
        }
      }
      invert(pivot, n, P::load(signs + lane)).store(signs + lane);
      for (std::size_t at = 0; at < n * n; ++at) pivot[at].store(row.inverse(0, at));
      multiply_blocks<P>(n, of(pivot), of(work[0]),
                         [&](std::size_t at, P value) { value.store(place(1, at)); });
      multiply_blocks<P>(n, of(pivot), of(work[1]),
                         [&](std::size_t at, P value) { value.store(place(2, at)); });
      multiply_blocks<P>(n, response(3), response(1), [&](std::size_t at, P value) {
        (value + response(0)(at)).store(place(0, at));
      });
      multiply_blocks<P>(n, response(3), of(pivot),
                         [&](std::size_t at, P value) { work[0][at] = value; });
      for (std::size_t j = 0; j < n; ++j) {
        for (std::size_t k = 0; k < n; ++k) {
          P sum = work[0][j * n + k] * row.entry(2, k, k);
          for (std::size_t l = 0; Rows::crossed && l < n; ++l) {
            if (l != k) sum = multiply_add(work[0][j * n + l], row.entry(2, l, k), sum);
          }
          sum.store(place(3, j * n + k));
        }
      }
    }
  }
}

// Runs a recurrence along the rows, carrying one value for each field. The carry starts from
// `from`, or from 0 if `from` is null, and is finally stored in `to` unless `to` is null.
// step(carry, scratch of the same size) advances the carry through the current row.
template <bool Backwards, class Rows, class Step>
THETASTEP_INLINE void carry_along(Rows& row, const double* const* from, double* const* to,
                                  Step step) {
  using P = typename Rows::Lanes;
  constexpr std::size_t parts = Rows::width / P::count;
  const std::size_t n = row.size();
  P local[Rows::fixed ? (parts + 1) * Rows::fixed : 1];
  P* const carry = Rows::fixed ? local : row.scratch();
  const auto for_each_carry = [&](auto visit) {
    THETASTEP_UNROLL
    for (std::size_t part = 0; part < parts; ++part) {
      for (std::size_t j = 0; j < n; ++j) visit(carry[part * n + j], j, part * P::count);
    }
  };
  for_each_carry([&](P& own, std::size_t j, std::size_t lane) {
    own = from != nullptr ? P::load(from[j] + lane) : P{};
  });
  for (std::size_t i = 0; i < row.count(); ++i) {
    THETASTEP_UNROLL
    for (std::size_t part = 0; part < parts; ++part) {
      row.move_to(Backwards ? row.count() - 1 - i : i, part * P::count);
      step(carry + part * n, carry + parts * n);
    }
  }
  if (to != nullptr)
    for_each_carry([&](P& own, std::size_t j, std::size_t lane) { own.store(to[j] + lane); });
}

template <class Rows>
THETASTEP_INLINE void solve_lanes(Rows& row, const BlockSolve job) {
  using P = typename Rows::Lanes;
  const std::size_t n = row.size();
  double* copied[Rows::fixed ? Rows::fixed : 1]{};
  for (std::size_t j = 0; j < Rows::fixed; ++j) copied[j] = job.v[j];
  double* const* const v = Rows::fixed ? copied : job.v;
  const auto of = [](const P* x) { return [x](std::size_t k) { return x[k]; }; };
  const auto own = [&](std::size_t j) { return P::load(v[j] + row.slot()); };
  const auto back = [&](P* x, P* sums) {
    for (std::size_t j = 0; j < n; ++j) sums[j] = row.coupled(2, j, of(x));
    for (std::size_t j = 0; j < n; ++j) x[j] = row.inverted(j, sums, own(j));
  };
  if (job.stage == BlockSolve::begin) {
    const double* sources[Rows::fixed ? Rows::fixed : 1]{};
    for (std::size_t j = 0; j < Rows::fixed; ++j) sources[j] = job.source[j];
    const double* const* const source = Rows::fixed ? sources : job.source;
    carry_along<false>(row, nullptr, nullptr, [&](P* y, P* sums) {
      for (std::size_t j = 0; j < n; ++j) {
        const P more = P::load(source[j] + row.slot());
        sums[j] = row.coupled(0, j, of(y), multiply_add(P::all(job.scale), more, own(j)));
      }
      for (std::size_t j = 0; j < n; ++j) (y[j] = row.inverted(j, sums)).store(v[j] + row.slot());
    });
    if (job.firsts != nullptr) carry_along<true>(row, nullptr, job.firsts, back);
    return;
  }
  if (job.before != nullptr) {
    carry_along<false>(row, job.before, nullptr, [&](P* y, P* sums) {
      for (std::size_t j = 0; j < n; ++j) sums[j] = row.coupled(0, j, of(y));
      for (std::size_t j = 0; j < n; ++j)
        (own(j) + (y[j] = row.inverted(j, sums))).store(v[j] + row.slot());
    });
  }
  carry_along<true>(row, job.after, nullptr, [&](P* x, P* sums) {
    back(x, sums);
    for (std::size_t j = 0; j < n; ++j) x[j].store(v[j] + row.slot());
  });
}

// Returns the largest violation of diagonal dominance, or 0 if there is none. Each diagonal entry
// of S must outweigh the rest of its row of S, and no diagonal entry of A or C may be negative.
template <class Rows>
THETASTEP_INLINE double shortfall(Rows& row, const double* scales) {
  using P = typename Rows::Lanes;
  // Only this share of a diagonal entry counts, so that dominance holds with a margin. Empirical.
  constexpr double diagonal_share = 0.9;
  P least{};
  for (std::size_t i = 0; i < row.count(); ++i) {
    P margin{};
    for (std::size_t lane = 0; lane < Rows::width; lane += P::count) {
      row.move_to(i, lane);
      for (std::size_t j = 0; j < row.size(); ++j) {
        P sum = row.entry(1, j, j) * P::all(diagonal_share * scales[j]);
        for (std::size_t k = 0; k < row.size(); ++k) {
          if (k != j) sum = multiply_add(magnitude(row.entry(1, j, k)), P::all(-scales[k]), sum);
        }
        margin = smaller(margin, smaller(sum, smaller(row.entry(0, j, j), row.entry(2, j, j))));
      }
    }
    least = smaller(least, margin);
  }
  double each[P::count];
  least.store(each);
  double most = 0;
  for (const double value : each) most = -value > most ? -value : most;
  return most;
}

// Calls run(rows) with the specialisation of BlockRows that suits the pieces.
template <class Run>
THETASTEP_INLINE void with_rows(const BlockPieces& pieces, Run run) {
  using One = Pack<double, 1>;
  using Some = Pack<double, vector_width<double>>;
  using All = Pack<double, lanes>;
  const std::size_t n = pieces.fields;
  if (pieces.width == 1) {
    if (n == 2) return run(BlockRows<One, 2, 1, true>(pieces));
    return run(BlockRows<One, 0, 1, true>(pieces));
  }
  if (pieces.crossed) return run(BlockRows<All, 0, lanes, true>(pieces));
  if constexpr (Some::count > 1) {
    if (n == 2) return run(BlockRows<Some, 2, lanes, false>(pieces));
    if (n == 3) return run(BlockRows<Some, 3, lanes, false>(pieces));
  }
  run(BlockRows<All, 0, lanes, false>(pieces));
}

// Factors the pieces. `responses` gets four blocks: the first and the last x for d = S, the last x
// for x[-1] = 1, and the first x for x[rows] = 1. `signs` gets the sign of each piece's
// determinant, as a number that is 1 or -1 up to rounding.
THETASTEP_KERNEL void factor_blocks(const BlockPieces& pieces, double* responses, double* signs) {
  const std::size_t block = pieces.fields * pieces.fields;
  for (std::size_t at = 0; at < 4 * block; ++at) {
    const bool is_one = at >= 2 * block && at % block % (pieces.fields + 1) == 0;
    for (std::size_t lane = 0; lane < pieces.width; ++lane)
      responses[at * pieces.width + lane] = is_one ? 1 : 0;
  }
  for (std::size_t lane = 0; lane < pieces.width; ++lane) signs[lane] = 1;
  with_rows(pieces, [&](auto&& rows) { factor_lanes(rows, responses, signs); });
}

THETASTEP_KERNEL void solve_blocks(const BlockPieces& pieces, const BlockSolve& job) {
  with_rows(pieces, [&](auto&& rows) { solve_lanes(rows, job); });
}

// Whether the matrix is diagonally dominant when field k is measured in units of scales[k]. The
// entries of A and C that couple different fields are not examined.
THETASTEP_KERNEL bool has_dominant_blocks(const BlockPieces& pieces, const double* scales) {
  double most = 0;
  with_rows(pieces, [&](auto&& rows) { most = shortfall(rows, scales); });
  return most == 0;
}

}  // namespace
}  // namespace thetastep::detail
