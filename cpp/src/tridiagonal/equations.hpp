// Views of a tridiagonal system in the caller's memory, and the functions that pass sixteen such
// systems to the kernels.
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <type_traits>

#include "kernels/kernels.hpp"

namespace thetastep::detail {

template <class T>
using RealOf = decltype(std::real(T{}));

// The number of reals in a T.
template <class T>
inline constexpr std::size_t parts = std::is_floating_point_v<T> ? 1 : 2;

template <class T>
inline constexpr RealOf<T> epsilon_of = std::numeric_limits<RealOf<T>>::epsilon();

template <class T>
RealOf<T> magnitude(const T& value) {
  if constexpr (parts<T> == 1) {
    return std::abs(value);
  } else {
    return std::abs(value.real()) + std::abs(value.imag());
  }
}

template <class T>
bool is_finite(const T& value) {
  return std::isfinite(std::real(value)) && std::isfinite(std::imag(value));
}

// A borrowed one-dimensional array with a stride.
template <class T>
struct Line {
  T* data = nullptr;
  std::ptrdiff_t stride = 1;

  T& operator[](std::size_t i) const { return data[static_cast<std::ptrdiff_t>(i) * stride]; }
  [[nodiscard]] Line from(std::size_t i) const { return {&(*this)[i], stride}; }
  operator Line<const T>() const { return {data, stride}; }
};

template <class T>
void copy_line(Line<const T> from, Line<T> to, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) to[i] = from[i];
}

// The three borrowed diagonals of a matrix.
template <class T>
struct Bands {
  Line<const T> below;  // starts at row 1; if periodic, the corner lies just before
  Line<const T> diag;
  Line<const T> above;
  std::size_t size = 0;
  bool periodic = false;

  [[nodiscard]] T lower(std::size_t row) const {
    if (row > 0) return below[row - 1];
    return periodic ? *(below.data - below.stride) : T{};
  }
  [[nodiscard]] T upper(std::size_t row) const {
    return row + 1 < size || periodic ? above[row] : T{};
  }
};

// `lower_size` is `size` if `lower` has an entry for every row, or `size - 1` if it starts at row
// 1.
template <class T>
Bands<T> bands_of(Line<const T> lower, std::size_t lower_size, Line<const T> diag,
                  Line<const T> upper, std::size_t size, bool periodic) {
  if (lower_size == size && (size > 1 || periodic)) lower.data += lower.stride;
  return {lower, diag, upper, size, periodic};
}

// A matrix and one right-hand side.
template <class T>
struct Equations {
  Bands<T> matrix;
  Line<const T> rhs;
};

// The rows that ThomasKernels::respond fills.
enum class Response : std::uint8_t {
  first,
  last,
  first_per_before,
  last_per_before,
  first_per_after,
  last_per_after,
};
inline constexpr std::size_t responses = 6;

template <class T>
const ThomasKernels<RealOf<T>>& thomas_kernels() {
  if constexpr (std::is_same_v<RealOf<T>, float>) {
    return kernels().single_precision[parts<T> - 1];
  } else {
    return kernels().double_precision[parts<T> - 1];
  }
}

// The standard guarantees that a std::complex is an array of two reals.
template <class Real, class T>
void set_lane(LaneArrays<Real>& lane_arrays, std::size_t lane, Line<T> line) {
  lane_arrays.lane[lane] = reinterpret_cast<Real*>(line.data);
  lane_arrays.stride = line.stride * static_cast<std::ptrdiff_t>(parts<std::remove_const_t<T>>);
}

// Puts the rows from `first` on in a lane.
template <class T>
void set_lane(Systems<RealOf<T>>& systems, std::size_t lane, const Equations<T>& equations,
              std::size_t first = 0) {
  const auto from = [first](Line<const T> line) { return first == 0 ? line : line.from(first); };
  set_lane(systems.lower, lane, from(equations.matrix.below));
  set_lane(systems.diag, lane, from(equations.matrix.diag));
  set_lane(systems.upper, lane, from(equations.matrix.above));
  set_lane(systems.rhs, lane, from(equations.rhs));
}

template <class T>
T interleaved_entry(const RealOf<T>* array, std::size_t row, std::size_t lane) {
  const RealOf<T>* const at = array + row * parts<T> * lanes + lane;
  if constexpr (parts<T> == 1) {
    return *at;
  } else {
    return {at[0], at[lanes]};
  }
}

template <class T>
void set_interleaved_entry(RealOf<T>* array, std::size_t row, std::size_t lane, const T& value) {
  RealOf<T>* const at = array + row * parts<T> * lanes + lane;
  at[0] = std::real(value);
  if constexpr (parts<T> == 2) at[lanes] = value.imag();
}

}  // namespace thetastep::detail
