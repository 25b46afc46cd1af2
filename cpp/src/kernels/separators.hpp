// Solves for the separators between the pieces of one domain. They form a single recurrence, so
// there are no independent lanes to hide its latency.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

// Runs the recurrence x[i] = term(i) + factor(i) x[i - Step] over `size` entries x[0], x[Step], ...
// Entries are computed in pairs, both directly from the entry before the pair, which halves the
// chain of dependent operations.
template <std::ptrdiff_t Step, class Term, class Factor>
THETASTEP_INLINE void recur(double* x, std::ptrdiff_t size, Term term, Factor factor) {
  double carry = 0;
  std::ptrdiff_t i = 0;
  for (; size > 1; size -= 2, i += 2 * Step) {
    const double first = term(i);
    const double second = fused(factor(i + Step), first, term(i + Step));
    x[i] = fused(factor(i), carry, first);
    x[i + Step] = carry = fused(factor(i + Step) * factor(i), carry, second);
  }
  if (size == 1) x[i] = fused(factor(i), carry, term(i));
}

// Does both sweeps of sweeps.hpp in place, with both neighbours 0. `factors` holds l, p, g for each
// row in turn.
THETASTEP_INLINE void solve_chain(const double* factors, std::size_t size, double* x) {
  if (size == 0) return;
  recur<1>(
      x, to_offset(size), [&](std::ptrdiff_t i) { return factors[3 * i + 1] * x[i]; },
      [&](std::ptrdiff_t i) { return factors[3 * i]; });
  x += size - 1;
  factors += 3 * (size - 1);
  recur<-1>(
      x, to_offset(size), [&](std::ptrdiff_t i) { return x[i]; },
      [&](std::ptrdiff_t i) { return factors[3 * i + 2]; });
}

// Calls visit(P{}, j) for packs P that cover 0 <= j < size.
template <class Visit>
THETASTEP_INLINE void for_each_pack(std::size_t size, Visit visit) {
  constexpr std::size_t width = vector_width<double>;
  std::size_t j = 0;
  for (; j + width <= size; j += width) visit(Pack<double, width>{}, j);
  for (; j < size; ++j) visit(Pack<double, 1>{}, j);
}

// Forms the right-hand sides, including the contributions of the pieces. Then solves for the inner
// separators with the two end separators taken as 0, solves the 2 by 2 system for the ends, and
// adds the effect of the ends to the inner separators.
THETASTEP_KERNEL void solve_separators(const Separators& s, const Sweep& given,
                                       const double* forcing, const Update& update) {
  const Sweep sweep = given;
  double* const x = s.x;
  const std::size_t last = sweep.rows - 1;
  const double* const rhs = sweep.rhs != nullptr ? sweep.rhs : sweep.u;
  for_each_pack(sweep.rows, [&]<class P>(P, std::size_t j) {
    P d = P::load(rhs + j);
    if (sweep.source != nullptr)
      d = multiply_add(P::all(sweep.source_scale), P::load(sweep.source + j), d);
    d = multiply_add(P::load(s.upper + j), P::load(s.first + j), d);
    multiply_add(P::load(s.lower + j), P::load(s.last + j), d).store(x + j);
  });
  double ends[2] = {x[0] + forcing[0], (last > 0 ? x[last] : 0) + forcing[1]};
  x[0] = x[last] = 0;
  if (last > 1) {
    solve_chain(s.chain, last - 1, x + 1);
    ends[0] = fused(s.inward[0], x[1], ends[0]);
    ends[1] = fused(s.inward[1], x[last - 1], ends[1]);
  }
  const double left = fused(s.inverse[0], ends[0], s.inverse[1] * ends[1]);
  const double right = fused(s.inverse[2], ends[0], s.inverse[3] * ends[1]);
  const Update to = update;
  for_each_pack(sweep.rows, [&]<class P>(P, std::size_t j) {
    P value = multiply_add(P::all(right), P::load(s.from_right + j), P::load(x + j));
    value = multiply_add(P::all(left), P::load(s.from_left + j), value);
    value.store(x + j);
    (P::all(to.scale) * multiply_add(P::all(-to.keep), P::load(sweep.u + j), value))
        .store(to.out + j);
  });
}

}  // namespace
}  // namespace thetastep::detail
