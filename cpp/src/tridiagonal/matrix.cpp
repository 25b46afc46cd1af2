// The Tridiagonal and Factorization classes.

#include <algorithm>
#include <complex>

#include <thetastep/tridiagonal.hpp>

#include "support/checks.hpp"
#include "tridiagonal/faults.hpp"
#include "tridiagonal/pivoted_lu.hpp"

namespace thetastep {

using namespace detail;

namespace {

template <class T>
Bands<T> bands(const Tridiagonal<T>& matrix) {
  const std::size_t n = matrix.size();
  if (n == 0) return {};
  return bands_of<T>({matrix.lower().data()}, n, {matrix.diag().data()}, {matrix.upper().data()}, n,
                     matrix.periodic());
}

// Calls `compute` on a temporary array, checks the result and copies it to `out`. So `in` and `out`
// may overlap, and an error changes neither.
template <class T, class Compute>
void apply(std::size_t n, std::string_view in_name, std::span<const T> in,
           std::string_view out_name, std::span<T> out, const Compute& compute) {
  require_size(in_name, in.size(), n, "row of the matrix");
  require_size(out_name, out.size(), n, "row of the matrix");
  std::vector<T> result = zeros<T>(n);
  compute(Line<T>{result.data()});
  if (!std::ranges::all_of(result, is_finite<T>)) {
    require_finite_entries<T>(in_name, {in.data()}, n, {});
    require_no_overflow<T>({result.data()}, n, {});
  }
  std::ranges::copy(result, out.begin());
}

}  // namespace

template <Scalar T>
Tridiagonal<T>::Tridiagonal(std::span<const T> lower, std::span<const T> diag,
                            std::span<const T> upper, bool periodic)
    : lower_(zeros<T>(diag.size())),
      diag_(copy_of(diag)),
      upper_(zeros<T>(diag.size())),
      periodic_(periodic) {
  const std::size_t n = size();
  require_band_size("lower", lower.size(), n, periodic);
  require_band_size("upper", upper.size(), n, periodic);
  if (n == 0) return;
  const auto given =
      bands_of<T>({lower.data()}, lower.size(), {diag.data()}, {upper.data()}, n, periodic);
  require_finite_entries(given, {});
  for (std::size_t i = 0; i < n; ++i) {
    poll_at(i);
    lower_[i] = given.lower(i);
    upper_[i] = given.upper(i);
  }
}

template <Scalar T>
void Tridiagonal<T>::multiply(std::span<const T> x, std::span<T> y) const {
  const std::size_t n = size();
  apply<T>(n, "x", x, "y", y, [&](Line<T> product) {
    const auto row = [&](std::size_t i, const T& before, const T& after) {
      product[i] = lower_[i] * before + diag_[i] * x[i] + upper_[i] * after;
    };
    for (std::size_t i = 1; i + 1 < n; ++i) row(i, x[i - 1], x[i + 1]);
    if (n > 0) row(0, x[n - 1], x[1 % n]);
    if (n > 1) row(n - 1, x[n - 2], x[0]);
  });
}

template <Scalar T>
void Tridiagonal<T>::solve(std::span<const T> rhs, std::span<T> x) const {
  solve_tridiagonal(lower_, diag_, upper_, rhs, x, {.periodic = periodic_});
}

template <Scalar T>
struct Factorization<T>::Factors {
  PivotedLu<T> lu;
  std::size_t size;
};

template <Scalar T>
Factorization<T>::Factorization(const Tridiagonal<T>& matrix)
    : factors_(std::make_shared<Factors>(Factors{PivotedLu<T>(bands(matrix)), matrix.size()})) {
  if (const auto row = factors_->lu.singular_row()) throw_singular(*row, {});
}

template <Scalar T>
void Factorization<T>::solve(std::span<const T> rhs, std::span<T> x) const {
  const Factors& factors = require_alive("Factorization", factors_);
  apply<T>(factors.size, "rhs", rhs, "x", x,
           [&](Line<T> solution) { factors.lu.solve({rhs.data()}, solution); });
}

template class Tridiagonal<float>;
template class Tridiagonal<double>;
template class Tridiagonal<std::complex<float>>;
template class Tridiagonal<std::complex<double>>;
template class Factorization<float>;
template class Factorization<double>;
template class Factorization<std::complex<float>>;
template class Factorization<std::complex<double>>;

}  // namespace thetastep
