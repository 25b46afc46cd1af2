/// @file
/// Tridiagonal matrices and their solution: by the Thomas algorithm in vector lanes, and with
/// partial pivoting for just the systems on which that would be inaccurate.
#pragma once

#include <complex>
#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <ranges>
#include <span>
#include <type_traits>
#include <vector>

namespace thetastep {

/// The element types for which the functions here exist.
template <class T>
concept Scalar = std::same_as<T, float> || std::same_as<T, double> ||
                 std::same_as<T, std::complex<float>> || std::same_as<T, std::complex<double>>;

/// The options of a tridiagonal solve.
struct TridiagonalOptions {
  bool periodic = false;  ///< Whether `lower[0]` and `upper[n - 1]` are the corners of the matrix.
  int threads = 1;        ///< The most threads to use; results are the same at any count.
  /// Called on the calling thread, many times a second, during long work. Throw to cancel.
  std::function<void()> poll{};
};

/// A view of an array of any shape. Element `(i, j, ...)` is
/// `data[origin + i * strides[0] + j * strides[1] + ...]`, which is checked to lie in `data`.
template <class T>
struct ArrayView {
  std::span<T> data{};
  std::vector<std::size_t> shape{};
  std::vector<std::ptrdiff_t> strides{};  ///< In elements; zero repeats. Empty: row-major.
  std::size_t origin = 0;
};

/// Solves many systems, each along the last axis; the other axes must agree. `lower` and `upper`
/// have `n - 1` entries, or `n` with `lower[0]` and `upper[n - 1]` unused unless periodic.
/// `x` may overlap the input, which is then left as it was if an error is found.
/// @throws InvalidArgument for a wrong size, NaN, infinity or overflow; SingularError
template <Scalar T>
void solve_tridiagonal_batch(const ArrayView<const T>& lower, const ArrayView<const T>& diag,
                             const ArrayView<const T>& upper, const ArrayView<const T>& rhs,
                             const ArrayView<T>& x, const TridiagonalOptions& options = {});

namespace detail {
template <Scalar T>
void solve_one(std::span<const T> lower, std::span<const T> diag, std::span<const T> upper,
               std::span<const T> rhs, std::span<T> x, const TridiagonalOptions& options);
template <class Range>
using ConstSpan = std::span<const std::ranges::range_value_t<Range>>;
}  // namespace detail

/// Solves one system, with the sizes and errors of solve_tridiagonal_batch(). Each argument is a
/// span or converts to one.
template <std::ranges::contiguous_range Out>
  requires Scalar<std::ranges::range_value_t<Out>>
void solve_tridiagonal(detail::ConstSpan<Out> lower, detail::ConstSpan<Out> diag,
                       detail::ConstSpan<Out> upper, detail::ConstSpan<Out> rhs, Out&& x,
                       const TridiagonalOptions& options = {}) {
  detail::solve_one<std::ranges::range_value_t<Out>>(lower, diag, upper, rhs, x, options);
}

template <Scalar T>
class Tridiagonal;

/// The LU factors of a matrix, with partial pivoting. Immutable; copies share the factors.
template <Scalar T>
class Factorization {
 public:
  /// @throws SingularError
  explicit Factorization(const Tridiagonal<T>& matrix);
  /// `x` may be `rhs`.
  void solve(std::span<const T> rhs, std::span<T> x) const;

 private:
  struct Factors;
  std::shared_ptr<const Factors> factors_;
};

/// A checked, immutable matrix. Row `i` is `lower()[i], diag()[i], upper()[i]`.
template <Scalar T>
class Tridiagonal {
 public:
  /// The three diagonals have the sizes that solve_tridiagonal_batch() accepts.
  Tridiagonal(std::span<const T> lower, std::span<const T> diag, std::span<const T> upper,
              bool periodic = false);

  [[nodiscard]] std::size_t size() const noexcept { return diag_.size(); }
  [[nodiscard]] bool periodic() const noexcept { return periodic_; }
  /// Each diagonal has size() entries. The corners, `lower()[0]` and the last entry of `upper()`,
  /// are zero unless the matrix is periodic.
  [[nodiscard]] std::span<const T> lower() const noexcept { return lower_; }
  [[nodiscard]] std::span<const T> diag() const noexcept { return diag_; }
  [[nodiscard]] std::span<const T> upper() const noexcept { return upper_; }

  /// `y = A x`. `y` may be `x`.
  void multiply(std::span<const T> x, std::span<T> y) const;
  /// `x = A^-1 rhs`. `x` may be `rhs`.
  void solve(std::span<const T> rhs, std::span<T> x) const;
  [[nodiscard]] Factorization<T> factor() const { return Factorization<T>(*this); }

 private:
  std::vector<T> lower_;
  std::vector<T> diag_;
  std::vector<T> upper_;
  bool periodic_;
};

}  // namespace thetastep
