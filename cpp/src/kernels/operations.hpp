// One operation of a formula, on rows that stay in the first-level cache.
#pragma once

#include "kernels/elementary.hpp"
#include "kernels/kernels.hpp"

namespace thetastep::detail {
namespace {

// Applies `function` to every entry. If Watch is set, returns whether any result is NaN; otherwise
// returns false.
template <bool Watch = false, class Function>
THETASTEP_INLINE bool map(const Elementwise job, Function function) {
  Reals missing{};
  for (std::size_t row = 0; row < job.rows; ++row) {
    for (std::size_t lane = 0; lane < lanes; lane += together * real_width) {
      const auto at = [&](auto rows) { return rows.first + row * rows.pitch + lane; };
      const Reals result =
          function(load_reals(at(job.a)), load_reals(at(job.b)), load_reals(at(job.c)));
      if constexpr (Watch) missing = where(equal(result, result), missing, result);
      store_reals(result, at(job.out));
    }
  }
  double each[together * real_width];
  store_reals(missing, each);
  bool any = false;
  for (const double value : each) any |= value != 0;
  return Watch && any;
}

using R = const Reals&;

// Applies `first` and then the operation `job.then`, in one pass.
template <class First>
THETASTEP_INLINE bool map_twice(const Elementwise& job, First first) {
  if (job.then == Op::add) return map(job, [&](R a, R b, R c) { return first(a, b) + c; });
  if (job.then == Op::multiply) return map(job, [&](R a, R b, R c) { return first(a, b) * c; });
  if (job.then == Op::negative) return map(job, [&](R a, R b, R) { return -first(a, b); });
  if (job.swapped) return map(job, [&](R a, R b, R c) { return c - first(a, b); });
  return map(job, [&](R a, R b, R c) { return first(a, b) - c; });
}

THETASTEP_KERNEL bool apply(const Elementwise& job) {
  if (job.then != Op::copy) {
    if (job.op == Op::add) return map_twice(job, [](R a, R b) { return a + b; });
    if (job.op == Op::subtract) return map_twice(job, [](R a, R b) { return a - b; });
    return map_twice(job, [](R a, R b) { return a * b; });
  }
  switch (job.op) {
    case Op::copy:
    case Op::frozen:
    case Op::clamped:
      return map(job, [](R a, R, R) { return a; });
    case Op::negative:
      return map(job, [](R a, R, R) { return -a; });
    case Op::absolute:
      return map(job, [](R a, R, R) { return absolute(a); });
    case Op::sqrt:
      return map(job, [](R a, R, R) { return square_root(a); });
    case Op::floor:
      return map(job, [](R a, R, R) { return round_down(a); });
    case Op::exp:
      return map(job, [](R a, R, R) { return exponential(a); });
    case Op::expm1:
      return map(job, [](R a, R, R) { return exponential_less_one(a); });
    case Op::log:
      return map<true>(job, [](R a, R, R) { return logarithm(a); });
    case Op::sin:
      return map<true>(job, [](R a, R, R) { return sine(a, 0); });
    case Op::cos:
      return map<true>(job, [](R a, R, R) { return sine(a, 1); });
    case Op::tanh:
      return map(job, [](R a, R, R) { return hyperbolic_tangent(a); });
    case Op::add:
      return map(job, [](R a, R b, R) { return a + b; });
    case Op::subtract:
      return map(job, [](R a, R b, R) { return a - b; });
    case Op::multiply:
      return map(job, [](R a, R b, R) { return a * b; });
    case Op::divide:
      return map(job, [](R a, R b, R) { return a / b; });
    case Op::minimum:
      return map(job, [](R a, R b, R) { return where(equal(a, a), where(a < b, a, b), a); });
    case Op::maximum:
      return map(job, [](R a, R b, R) { return where(equal(a, a), where(a > b, a, b), a); });
    case Op::less:
      return map(job, [](R a, R b, R) { return where(a < b, all(1), Reals{}); });
    case Op::less_equal:
      return map(job, [](R a, R b, R) { return where(a <= b, all(1), Reals{}); });
    case Op::equal:
      return map(job, [](R a, R b, R) { return where(equal(a, b), all(1), Reals{}); });
    case Op::power:
      return map<true>(job, [](R a, R b, R) { return power(a, b); });
    case Op::select:
      return map(job, [](R a, R b, R c) { return where(equal(a, Reals{}), c, b); });
    default:
      return map<true>(job, [](R, R, R) { return not_a_number(); });
  }
}

using WholeRow = Pack<double, lanes>;

THETASTEP_INLINE WholeRow row_beside(const double* u, Beside beside, std::size_t row) {
  const std::ptrdiff_t from = beside.rows[row];
  if (from >= 0) return WholeRow::load(u + from);
  const std::size_t* const slots = beside.scattered + (-1 - from);
  double found[lanes];
  for (std::size_t lane = 0; lane < lanes; ++lane) found[lane] = u[slots[lane]];
  return WholeRow::load(found);
}

THETASTEP_KERNEL void gather(const double* u, Beside beside, std::size_t rows, double* out) {
  for (std::size_t row = 0; row < rows; ++row) row_beside(u, beside, row).store(out + row * lanes);
}

// Evaluates a Conduction, with the same rounding as the separate operations that it replaces.
THETASTEP_KERNEL void conduct(const Conduction& given) {
  const Conduction job = given;
  const bool even = job.lower.first == job.upper.first;
  for (std::size_t row = 0; row < job.rows; ++row) {
    const auto at = [&](auto rows) { return WholeRow::load(rows.first + row * rows.pitch); };
    const WholeRow u = WholeRow::load(job.u + (job.first + row) * lanes);
    const WholeRow before = row_beside(job.u, job.before, row) - u;
    const WholeRow after = row_beside(job.u, job.after, row) - u;
    double* const out = job.out.first + row * job.out.pitch;
    if (even) {
      ((before + after) * at(job.lower) + at(job.rest)).store(out);
    } else {
      ((at(job.lower) * before + at(job.upper) * after) + at(job.rest)).store(out);
    }
  }
}

}  // namespace
}  // namespace thetastep::detail
