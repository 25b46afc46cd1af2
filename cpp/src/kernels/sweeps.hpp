// The Thomas algorithm with stored factors, on sixteen interleaved pieces. A piece is the system
//
//     s[i] x[i] + a[i] (x[i] - x[i-1]) + c[i] (x[i] - x[i+1]) = d[i],     0 <= i < rows,
//
// whose neighbours x[-1] and x[rows] are given. With p = 1 / pivot, l = a p and g = c p,
//
//     forward    y[i] = p[i] d[i] + l[i] y[i-1],     y[-1] = x[-1]
//     backward   x[i] = y[i] + g[i] x[i+1]
//
// Each row of `factors` is | l: 16 lanes | p: 16 lanes | g: 16 lanes |.
//
// A symmetric matrix has a[i] = c[i-1], and so y[i] = p[i] w[i] with w[i] = d[i] + g[i-1] w[i-1].
// Its factors have a short form, | a[0] | followed by | p | g | for each row, which leaves a
// quarter of the cache free.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

using Lanes = Pack<double, lanes>;

// A view of one row of the factors, in the general or the symmetric form.
template <bool Symmetric>
struct FactorRow {
  static constexpr std::size_t pitch = (Symmetric ? 2 : 3) * lanes;

  THETASTEP_INLINE FactorRow(const double* rows, std::size_t row) : at(rows + pitch * row) {}
  // Advances the forward recurrence to this row and returns y. `carry` is y, or w if Symmetric.
  THETASTEP_INLINE Lanes forward(Lanes& carry, const Lanes& d) const {
    if constexpr (Symmetric) {
      carry = multiply_add(Lanes::load(at), carry, d);
      return Lanes::load(at + lanes) * carry;
    } else {
      return carry = multiply_add(Lanes::load(at), carry, Lanes::load(at + lanes) * d);
    }
  }
  [[nodiscard]] THETASTEP_INLINE Lanes g() const { return Lanes::load(at + 2 * lanes); }
  const double* at;
};

// Calls step(i, row i of the factors) for 0 <= i < rows, upwards or downwards. The rows from
// `sweep.constant_from` to the last but one all read one row of factors, which then stays in the
// first-level cache.
template <bool Symmetric, bool Upwards, class Step>
THETASTEP_INLINE void for_each_row(const Sweep sweep, Step step) {
  const auto stretch = [&](std::size_t begin, std::size_t end, std::size_t stride) {
    for (std::size_t k = begin; k < end; ++k) {
      const std::size_t i = Upwards ? k : end - 1 - (k - begin);
      step(i, FactorRow<Symmetric>(sweep.factors, begin + (i - begin) * stride));
    }
  };
  if constexpr (Symmetric) {
    stretch(0, sweep.rows, 1);
  } else {
    const std::size_t last = sweep.rows - 1;
    if (!Upwards) stretch(last, sweep.rows, 1);
    if (Upwards) stretch(0, sweep.constant_from, 1);
    stretch(sweep.constant_from, last, 0);
    if (!Upwards) stretch(0, sweep.constant_from, 1);
    if (Upwards) stretch(last, sweep.rows, 1);
  }
}

// Calls run(rhs), where rhs(i, u[i]) gives d[i]. The form of the right-hand side is thus chosen
// once, outside the loop over the rows.
template <class Run>
THETASTEP_INLINE void with_rhs(const Sweep sweep, Run run) {
  const Lanes scale = Lanes::all(sweep.source_scale);
  if (sweep.rhs != nullptr) {
    run([&](std::size_t i, const Lanes&) { return Lanes::load(sweep.rhs + i * lanes); });
  } else if (sweep.source_rows != nullptr) {
    run([&](std::size_t i, const Lanes& u) {
      if (sweep.source_rows[i] == 0) return u;
      return multiply_add(Lanes::all(sweep.source_scale), Lanes::load(sweep.source + i * lanes), u);
    });
  } else if (sweep.source != nullptr && sweep.lane_scales != nullptr) {
    run([&](std::size_t i, const Lanes& u) {
      return multiply_add(Lanes::load(sweep.lane_scales), Lanes::load(sweep.source + i * lanes), u);
    });
  } else if (sweep.source != nullptr) {
    run([&](std::size_t i, const Lanes& u) {
      return multiply_add(scale, Lanes::load(sweep.source + i * lanes), u);
    });
  } else {
    run([](std::size_t, const Lanes& u) { return u; });
  }
}

// Prefetches Count doubles, starting `ahead` doubles beyond `row`.
template <std::size_t Count>
THETASTEP_INLINE void fetch_row(const double* row, std::ptrdiff_t ahead) {
  const std::uintptr_t start =
      address_of(row) + sizeof(double) * static_cast<std::uintptr_t>(ahead);
  THETASTEP_UNROLL
  for (std::size_t i = 0; i < Count * sizeof(double); i += cache_line) prefetch(start + i);
}

// Finds the first and last x of each piece when both its neighbours are 0. Unrolling the backward
// sweep gives x[0] = sum of g[0] ... g[i-1] y[i], so one forward pass finds both values and stores
// nothing.
template <bool Symmetric>
THETASTEP_INLINE void reduce_with(const Sweep sweep, double* first, double* last) {
  with_rhs(sweep, [&](auto rhs) {
    Lanes carry{};
    Lanes sum{};
    Lanes all_g = Lanes::all(1);
    for (std::size_t i = 0; i < sweep.rows; ++i) {
      const FactorRow<Symmetric> row(sweep.factors, i);
      // The current block is already in cache, so memory is free to deliver the next one.
      if (sweep.next != 0) {
        fetch_row<FactorRow<Symmetric>::pitch>(row.at, 3 * sweep.next);
        fetch_row<lanes>(sweep.u + i * lanes, sweep.next);
      }
      sum = multiply_add(all_g, row.forward(carry, rhs(i, Lanes::load(sweep.u + i * lanes))), sum);
      all_g = all_g * row.g();
    }
    sum.store(first);
    (Symmetric ? Lanes::load(sweep.factors + (2 * sweep.rows - 1) * lanes) * carry : carry)
        .store(last);
  });
}

THETASTEP_KERNEL void reduce(const Sweep& sweep, double* first, double* last) {
  sweep.symmetric ? reduce_with<true>(sweep, first, last) : reduce_with<false>(sweep, first, last);
}

// Does both sweeps between the true neighbours, solving for z = x - keep u rather than for x:
//
//     forward    t[i] = y[i] - keep (u[i] - g[i] u[i+1]),     u[rows] = 0
//     backward   z[i] = t[i] + g[i] z[i+1],                   z[rows] = x[rows]
//
// The backward sweep then needs no u, so t can overwrite u. That avoids a scratch array, which
// would overflow the first-level cache. The backward sweep carries z already multiplied by the
// scale, so a result that is not finite in any row also shows in the first row.
template <bool Symmetric>
THETASTEP_INLINE void finish_with(const Sweep sweep, const double* before, const double* after,
                                  const Update& update) {
  double* const out = update.out;
  const Lanes drop = Lanes::all(-update.keep);
  with_rhs(sweep, [&](auto rhs) {
    Lanes carry = Lanes::load(before);
    if (update.keep == 0) {  // the forward sweep then need not read g
      return for_each_row<Symmetric, true>(sweep, [&](std::size_t i, auto row) {
        row.forward(carry, rhs(i, Lanes::load(sweep.u + i * lanes))).store(out + i * lanes);
      });
    }
    Lanes u = Lanes::load(sweep.u);
    for_each_row<Symmetric, true>(sweep, [&](std::size_t i, auto row) {
      const Lanes y = row.forward(carry, rhs(i, u));
      const Lanes next = i + 1 < sweep.rows ? Lanes::load(sweep.u + (i + 1) * lanes) : Lanes{};
      multiply_add(drop, multiply_add(-row.g(), next, u), y).store(out + i * lanes);
      u = next;
    });
  });
  const Lanes scale = Lanes::all(update.scale);
  Lanes z = scale * Lanes::load(after);
  for_each_row<Symmetric, false>(sweep, [&](std::size_t i, auto row) {
    z = multiply_add(row.g(), z, scale * Lanes::load(out + i * lanes));
    z.store(out + i * lanes);
  });
}

THETASTEP_KERNEL void finish(const Sweep& sweep, const double* before, const double* after,
                             const Update& update) {
  sweep.symmetric ? finish_with<true>(sweep, before, after, update)
                  : finish_with<false>(sweep, before, after, update);
}

// A matrix product has no recurrence whose latency must be hidden, so it works on half a row at a
// time, which fits the registers.
using Half = Pack<double, lanes / 2>;

// Fills half of each row of `out`, from `lane` on, with product(i, u[i-1], u[i], u[i+1]) plus the
// source. `out` must not be `u`.
template <class Product>
THETASTEP_INLINE void fill_half(const Sweep& sweep, const double* before, const double* after,
                                std::size_t lane, double* out, Product product) {
  const Half scale = sweep.lane_scales != nullptr ? Half::load(sweep.lane_scales + lane)
                                                  : Half::all(sweep.source_scale);
  Half previous = Half::load(before + lane);
  Half u = Half::load(sweep.u + lane);
  const auto row = [&](std::size_t i, const Half& next) {
    const std::size_t at = i * lanes + lane;
    Half sum = product(i, previous, u, next);
    if (sweep.source != nullptr) sum = multiply_add(scale, Half::load(sweep.source + at), sum);
    sum.store(out + at);
    previous = u;
    u = next;
  };
  for (std::size_t i = 1; i < sweep.rows; ++i) row(i - 1, Half::load(sweep.u + i * lanes + lane));
  row(sweep.rows - 1, Half::load(after + lane));
}

// out = the operator that `operators` describes, applied to u, plus the source. The product is
// formed from the differences between neighbouring values of u.
THETASTEP_KERNEL void add_products(const Sweep& given, const Products& operators,
                                   const double* before, const double* after, double* out) {
  const Sweep sweep = given;
  const Products sum = operators;
  const Half scale = Half::all(sum.scale);
  const Half minus = Half::all(-sum.less);
  for (std::size_t lane = 0; lane < lanes; lane += Half::count) {
    fill_half(
        sweep, before, after, lane, out, [&](std::size_t i, Half previous, Half u, Half next) {
          const auto entry = [&](std::size_t k) {
            const std::size_t at = ((k == 1 && sum.equal_sums ? 0 : 3 * i) + k) * lanes + lane;
            return multiply_add(minus, Half::load(sum.a[1] + at), Half::load(sum.a[0] + at));
          };
          return scale * multiply_add(entry(0), previous - u,
                                      multiply_add(entry(2), next - u, entry(1) * u));
        });
  }
}

// out[i] = left[i] u[i-1] + middle[i] u[i] + right[i] u[i+1], plus the source. Here `factors` holds
// the rows of the matrix itself. If `constant_from` is 0, row 0 is used for every row. `out` must
// not be `u`.
THETASTEP_KERNEL void multiply(const Sweep& given, const double* before, const double* after,
                               double* out) {
  const Sweep sweep = given;
  const auto run = [&](std::size_t lane, auto entry) {
    fill_half(sweep, before, after, lane, out,
              [&](std::size_t i, Half previous, Half u, Half next) {
                return multiply_add(entry(i, 2), next,
                                    multiply_add(entry(i, 0), previous, entry(i, 1) * u));
              });
  };
  for (std::size_t lane = 0; lane < lanes; lane += Half::count) {
    const auto stored = [&](std::size_t i, std::size_t k) {
      return Half::load(sweep.factors + (3 * i + k) * lanes + lane);
    };
    if (sweep.constant_from == 0) {
      const Half same[] = {stored(0, 0), stored(0, 1), stored(0, 2)};
      run(lane, [&](std::size_t, std::size_t k) { return same[k]; });
    } else {
      run(lane, stored);
    }
  }
}

}  // namespace
}  // namespace thetastep::detail
