// Tridiagonal systems made from a chosen solution, so that the answer is known beforehand.
#pragma once

#include <complex>
#include <random>

#include "support.hpp"

// `count` diagonally dominant systems of `n` rows, one after another.
template <class T>
struct Systems {
  using Real = decltype(std::abs(T{}));
  static constexpr double tolerance = 50 * std::numeric_limits<Real>::epsilon();

  Systems(std::size_t systems, std::size_t rows, bool is_periodic = false)
      : count(systems), n(rows), periodic(is_periodic) {
    std::minstd_rand engine(static_cast<unsigned>(count + n));
    const auto real = [&] { return static_cast<Real>(engine() % 2001) / 1000 - 1; };
    const auto draw = [&] {
      if constexpr (std::is_same_v<T, Real>) {
        return real();
      } else {
        return T{real(), real()};
      }
    };
    for (std::size_t i = 0; i < count * n; ++i) {
      lower.push_back(draw());
      diag.push_back(draw() + T{i % 3 == 0 ? Real{-5} : Real{5}});
      upper.push_back(draw());
      x.push_back(draw());
    }
    multiply();
  }

  // Brings `rhs` up to date with the matrix.
  void multiply() {
    rhs.resize(x.size());
    for (std::size_t at = 0; at < x.size(); ++at) {
      const std::size_t i = at % n;
      rhs[at] = diag[at] * x[at];
      if (i > 0 || periodic) rhs[at] += lower[at] * x[at - i + (i + n - 1) % n];
      if (i + 1 < n || periodic) rhs[at] += upper[at] * x[at - i + (i + 1) % n];
    }
  }

  [[nodiscard]] ts::ArrayView<const T> view(const std::vector<T>& values) const {
    return {.data = values, .shape = {count, n}};
  }
  // `from` and `into` may be the same vector.
  void solve(const std::vector<T>& from, std::vector<T>& into,
             ts::TridiagonalOptions options = {}) const {
    options.periodic = periodic;
    ts::solve_tridiagonal_batch<T>(view(lower), view(diag), view(upper), view(from),
                                   {.data = into, .shape = {count, n}}, options);
  }
  [[nodiscard]] std::vector<T> solved(const ts::TridiagonalOptions& options = {}) const {
    std::vector<T> found(x.size());
    solve(rhs, found, options);
    return found;
  }

  std::size_t count;
  std::size_t n;
  bool periodic;
  std::vector<T> lower, diag, upper, x, rhs;
};
