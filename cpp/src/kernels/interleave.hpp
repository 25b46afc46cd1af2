// Converts between a separate array for each lane and the interleaved layout, by transposing square
// tiles in registers.
#pragma once

#include <utility>

#include "kernels/kernels.hpp"
#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

#if THETASTEP_VECTOR_BYTES
// Swaps the blocks of Span entries that lie off the diagonal of the two rows.
template <std::size_t Span, class V, std::size_t... I>
THETASTEP_INLINE void swap_blocks(V& a, V& b, std::index_sequence<I...> /*entries*/) {
  constexpr std::size_t width = sizeof...(I);
  const V upper = __builtin_shufflevector(a, b, ((I & Span) ? width + I - Span : I)...);
  b = __builtin_shufflevector(a, b, ((I & Span) ? width + I : I + Span)...);
  a = upper;
}

template <class Real, std::size_t... I>
THETASTEP_INLINE auto load_halves(const Real* low, const Real* high,
                                  std::index_sequence<I...> /*entries*/) {
  using Half = typename Register<Real, sizeof...(I) / 2>::InMemory;
  return __builtin_shufflevector(*reinterpret_cast<const Half*>(low),
                                 *reinterpret_cast<const Half*>(high), I...);
}
#endif

// Transposes each block of Block by Block entries.
template <std::size_t Block, std::size_t Span = 1, class Real, std::size_t Width>
THETASTEP_INLINE void transpose([[maybe_unused]] Pack<Real, Width> (&square)[Width]) {
#if THETASTEP_VECTOR_BYTES
  if constexpr (Span < Block) {
    THETASTEP_UNROLL
    for (std::size_t i = 0; i < Width; ++i) {
      if ((i & Span) != 0) continue;
      swap_blocks<Span>(square[i].v[0], square[i | Span].v[0], std::make_index_sequence<Width>{});
    }
    transpose<Block, 2 * Span>(square);
  }
#endif
}

// Moves a square whose rows are at from(0), from(1), ... to its transpose at to(0), to(1), ...
template <class Real, class From, class To>
THETASTEP_INLINE void move_square(From from, To to) {
  constexpr std::size_t width = vector_width<Real>;
  Pack<Real, width> square[width];
#if THETASTEP_VECTOR_BYTES == 32
  // A shuffle across the halves of an AVX register is slow, so the loads exchange the halves.
  constexpr std::size_t half = width / 2;
  THETASTEP_UNROLL
  for (std::size_t i = 0; i < width; ++i) {
    const std::size_t at = i / half * half;
    square[i].v[0] = load_halves<Real>(from(i % half) + at, from(i % half + half) + at,
                                       std::make_index_sequence<width>{});
  }
  transpose<half>(square);
#else
  THETASTEP_UNROLL
  for (std::size_t i = 0; i < width; ++i) square[i] = Pack<Real, width>::load(from(i));
  transpose<width>(square);
#endif
  THETASTEP_UNROLL
  for (std::size_t i = 0; i < width; ++i) square[i].store(to(i));
}

template <std::size_t Lanes, class Real>
bool side_by_side(Real* const* lane) {
  for (std::size_t j = 1; j < Lanes; ++j) {
    if (lane[j] != lane[j - 1] + 1) return false;
  }
  return true;
}

// Calls move(from, to) in the direction that the type Packed implies: into the interleaved array if
// it is writable, and out of it if it is const.
template <class Packed, class InLane, class InPacked, class Move>
THETASTEP_INLINE void either_way(InLane in_lane, InPacked in_packed, Move move) {
  if constexpr (requires(Packed* packed) { *packed = 0; }) {
    move(in_lane, in_packed);
  } else {
    move(in_packed, in_lane);
  }
}

// Moves `numbers` adjacent numbers of each lane, from index `first` on. `numbers` must be at least
// the width of a register.
template <std::size_t Lanes, class Real, class Lane, class Packed>
THETASTEP_INLINE void transpose_lanes(Lane* const* lane_arrays, std::ptrdiff_t first,
                                      std::size_t numbers, Packed* packed) {
  constexpr std::size_t width = vector_width<Real>;
  for (std::size_t j = 0; j < Lanes; j += width) {
    Lane* lane[width];
    for (std::size_t i = 0; i < width; ++i) lane[i] = lane_arrays[j + i] + first;
    const auto square_at = [&](std::size_t row) {
      either_way<Packed>([&](std::size_t i) { return lane[i] + row; },
                         [&](std::size_t i) { return packed + (row + i) * Lanes + j; },
                         [](auto from, auto to) { move_square<Real>(from, to); });
    };
    for (std::size_t row = 0; row + width < numbers; row += width) square_at(row);
    square_at(numbers - width);  // may overlap the previous square, which avoids a remainder loop
  }
}

// Moves `rows` entries, from entry `first` on, at any stride. An entry is `Parts` adjacent numbers,
// each of which has a row of its own in the interleaved array.
template <std::size_t Lanes, std::size_t Parts, class Real, class Lane, class Packed>
THETASTEP_KERNEL THETASTEP_OUT_OF_LINE void exchange(Lane* const* lane_arrays,
                                                     std::ptrdiff_t stride, std::ptrdiff_t first,
                                                     std::size_t rows, Packed* packed) {
  const std::size_t numbers = rows * Parts;
  if (stride == Parts && numbers >= vector_width<Real>) {
    transpose_lanes<Lanes, Real>(lane_arrays, first * stride, numbers, packed);
    return;
  }
  const bool adjacent = side_by_side<Lanes>(lane_arrays);
  for (std::size_t row = 0; row < numbers; ++row) {
    const std::ptrdiff_t at = (first + to_offset(row / Parts)) * stride + to_offset(row % Parts);
    if (adjacent) {
      either_way<Packed>(lane_arrays[0] + at, packed + row * Lanes,
                         [](auto from, auto to) { Pack<Real, Lanes>::load(from).store(to); });
      continue;
    }
    for (std::size_t j = 0; j < Lanes; ++j) {
      either_way<Packed>(lane_arrays[j] + at, packed + row * Lanes + j,
                         [](auto from, auto to) { *to = *from; });
    }
  }
}

template <std::size_t Lanes>
void interleave(const LaneArrays<const double>& from, std::size_t rows, double* to) {
  exchange<Lanes, 1, double>(from.lane, from.stride, 0, rows, to);
}

template <std::size_t Lanes>
void deinterleave(const double* from, std::size_t rows, const LaneArrays<double>& to) {
  exchange<Lanes, 1, double>(to.lane, to.stride, 0, rows, from);
}

}  // namespace
}  // namespace thetastep::detail
