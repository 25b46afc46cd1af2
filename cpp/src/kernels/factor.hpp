// Computes the factors that sweeps.hpp uses. The pivot is built up as c[i] + e[i], with
//
//     e[i] = s[i] + a[i] e[i-1] / pivot[i-1],
//
// which is a sum of positive terms for a diffusion matrix, so no digit is lost however long the
// step is.
#pragma once

#include "kernels/sweeps.hpp"

namespace thetastep::detail {
namespace {

// Factoring works on one register at a time, because it carries so many values that temporaries of
// sixteen lanes would all be spilled to memory. All the lanes still advance row by row together,
// since only two chains of divisions would leave the processor waiting.
using One = Pack<double, Lanes::width>;

// Turns the matrix, as rows of a, s, c, into rows of l, p, g, perhaps in place. `least` gets each
// lane's smallest p. Calls visit(row, register, s, l, p, g) as it goes.
template <class Visit>
THETASTEP_INLINE void eliminate(const Matrix matrix, double* factors, std::size_t rows,
                                double* least, Visit visit) {
  One share[Lanes::registers];
  One smallest[Lanes::registers];
  for (std::size_t r = 0; r < Lanes::registers; ++r) share[r] = smallest[r] = One::all(1);
  const One tau = One::all(matrix.tau);
  const auto run = [&](auto row_at) {
    for (std::size_t i = 0; i < rows; ++i) {
      THETASTEP_UNROLL
      for (std::size_t r = 0; r < Lanes::registers; ++r) {
        const std::size_t at = 3 * lanes * i + r * One::count;
        One a = One::load(matrix.a + at);
        One s = One::load(matrix.a + (matrix.equal_sums ? r * One::count : at) + lanes);
        One c = One::load(matrix.a + at + 2 * lanes);
        row_at(at - lanes * i, a, s, c);
        const One excess = multiply_add(a, share[r], s);
        const One p = reciprocal(excess + c);
        const One l = a * p;
        const One g = c * p;
        share[r] = excess * p;
        smallest[r] = smaller(smallest[r], p);
        l.store(factors + at);
        p.store(factors + at + lanes);
        g.store(factors + at + 2 * lanes);
        visit(i, r, s, l, p, g);
      }
    }
  };
  if (matrix.ready) {
    run([](std::size_t, One&, One&, One&) {});
  } else {
    run([&](std::size_t in_mass, One& a, One& s, One& c) {
      a = tau * a;
      s = multiply_add(-tau, s, One::all(1));
      c = tau * c;
      if (matrix.m == nullptr) return;
      a = a - One::load(matrix.m + in_mass);
      c = c - One::load(matrix.m + in_mass + lanes);
    });
  }
  for (std::size_t r = 0; r < Lanes::registers; ++r) smallest[r].store(least + r * One::count);
}

THETASTEP_KERNEL void factor(const Matrix& matrix, double* factors, std::size_t rows,
                             double* least) {
  eliminate(matrix, factors, rows, least, [](std::size_t, std::size_t, One, One, One, One) {});
}

// Factors sixteen pieces and also finds what the system for their separators needs. The extra work
// is done while each row waits for its division. The six responses are the first and the last x for
// d = s, the last x for x[-1] = 1, the first x for x[rows] = 1, and the two results of reduce().
THETASTEP_KERNEL void factor_and_reduce(const Matrix& matrix, double* factors, const Sweep& given,
                                        double* const responses[6], double* least) {
  const Sweep sweep = given;
  const double* const rhs = sweep.rhs != nullptr ? sweep.rhs : sweep.u;
  const double* const source = sweep.rhs != nullptr ? nullptr : sweep.source;
  const One scale = One::all(sweep.source_scale);
  One found[Lanes::registers][6]{};
  for (auto& own : found) own[2] = own[3] = One::all(1);
  eliminate(matrix, factors, sweep.rows, least,
            [&](std::size_t i, std::size_t r, One s, One l, One p, One g) {
              auto& [first_of_sums, last_of_sums, all_l, all_g, first, last] = found[r];
              const std::size_t at = i * lanes + r * One::count;
              One d = One::load(rhs + at);
              if (source != nullptr) d = multiply_add(scale, One::load(source + at), d);
              last_of_sums = multiply_add(l, last_of_sums, p * s);
              first_of_sums = multiply_add(all_g, last_of_sums, first_of_sums);
              last = multiply_add(l, last, p * d);
              first = multiply_add(all_g, last, first);
              all_l = all_l * l;
              all_g = all_g * g;
            });
  for (std::size_t r = 0; r < Lanes::registers; ++r) {
    for (std::size_t k = 0; k < 6; ++k) found[r][k].store(responses[k] + r * One::count);
  }
}

}  // namespace
}  // namespace thetastep::detail
