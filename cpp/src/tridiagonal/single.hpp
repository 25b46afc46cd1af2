// Solves one system by the fast method that suits its size, and falls back on pivoting if the
// result cannot be trusted.
#pragma once

#include <array>

#include <thetastep/tridiagonal.hpp>

#include "tridiagonal/faults.hpp"
#include "tridiagonal/pieces.hpp"
#include "tridiagonal/pivoted_lu.hpp"
#include "tridiagonal/seams.hpp"

namespace thetastep::detail {

// The approximate time that one thread takes for a row, used to choose the number of threads.
inline constexpr double nanoseconds_a_row = 3;

// The fallback solver. Input that is not finite always makes the fast methods distrust their
// result, so only this function needs to check for such input.
template <class T>
void solve_with_pivoting(const Equations<T>& equations, Line<T> x, const SystemName& name) {
  const std::size_t n = equations.matrix.size;
  require_finite_entries(equations.matrix, name);
  require_finite_entries("rhs", equations.rhs, n, name);
  const PivotedLu<T> lu(equations.matrix);
  if (const auto row = lu.singular_row()) throw_singular(*row, name);
  lu.solve(equations.rhs, x);
  require_no_overflow<T>(x, n, name);
}

// `x` must not overlap the input.
template <class T>
void solve_single(const Equations<T>& equations, Line<T> x, const SystemName& name, int threads) {
  // Above about these sizes, cutting a system into pieces gains more than its second pass costs.
  constexpr std::size_t plain_limit = 512;
  constexpr std::size_t periodic_limit = 96;
  const std::size_t n = equations.matrix.size;
  const bool periodic = equations.matrix.periodic;
  if (n > (periodic ? periodic_limit : plain_limit)) {
    ThreadPool pool(ThreadPool::size_for(threads, nanoseconds_a_row * static_cast<double>(n), n));
    if (!periodic && n >= SeamSolver<T>::least_size && SeamSolver<T>(equations, pool).solve(x))
      return;
    if (PieceSolver<T>(equations, pool).solve(x)) return;
  } else if (!periodic) {
    Systems<RealOf<T>> system;
    system.rows = n;
    set_lane(system, 0, equations);
    set_lane(system.out, 0, x);
    std::array<RealOf<T>, 2 * plain_limit * parts<T>> scratch;
    if (thomas_kernels<T>().solve_one(system, scratch.data())) return;
  }
  solve_with_pivoting(equations, x, name);
}

}  // namespace thetastep::detail
