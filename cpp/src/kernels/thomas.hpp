// The Thomas algorithm on the caller's own arrays, a[i] x[i-1] + b[i] x[i] + c[i] x[i+1] = d[i]:
//
//     forward    p = 1 / (b[i] + a[i] g[i-1]),   g[i] = -c[i] p,   y[i] = (d[i] - a[i] y[i-1]) p
//     backward   x[i] = y[i] + g[i] x[i+1]
//
// Without pivoting the algorithm is accurate only while the pivots stay near the diagonal entries,
// so the forward sweep monitors the ratio |b p|. A ratio far below 1 means that the factors have
// grown much larger than the matrix. A ratio far above 1 means that the pivot has suffered
// cancellation, and the matrix may be singular.
//
// `Parts` is 1 for real numbers and 2 for complex ones.
#pragma once

#include <cfloat>

#include "kernels/complex.hpp"
#include "kernels/interleave.hpp"
#include "kernels/kernels.hpp"
#include "kernels/pack.hpp"

namespace thetastep::detail {
namespace {

// The type of a pack of real or of complex numbers.
template <class P, std::size_t Parts>
struct NumberOf {
  using Type = P;
};
template <class P>
struct NumberOf<P, 2> {
  using Type = Complex<P>;
};

template <class Real>
constexpr Real epsilon =
    static_cast<Real>(sizeof(Real) == sizeof(float) ? FLT_EPSILON : DBL_EPSILON);

// The state of the forward sweep in Count lanes, with the smallest ratio |b p| so far and the sum
// of those ratios.
template <class Real, std::size_t Parts, std::size_t Count>
struct Elimination {
  using Sizes = Pack<Real, Count>;
  using Number = typename NumberOf<Sizes, Parts>::Type;

  Number g{};
  Number y{};
  Sizes least = Sizes::all(1);
  Sizes total{};  // a sum rather than a maximum, since a sum keeps NaN

  // Eliminates one row, and returns p.
  THETASTEP_INLINE Number next(const Number& a, const Number& b, const Number& c, const Number& d) {
    const Number p = reciprocal(multiply_add(a, g, b));
    g = -c * p;
    y = multiply_add(-a, y, d) * p;
    const Sizes ratio = magnitude(b * p);
    least = smaller(least, ratio);
    total = total + ratio;
    return p;
  }

  // Returns a bit for each lane whose result cannot be trusted. `norm` is the sum of |x|, which is
  // not finite if any input of the lane was not finite.
  [[nodiscard]] std::uint32_t doubts(std::size_t rows, const Sizes& norm) const {
    // This bound keeps |a g| under 3 |b|. In diagonally dominant, positive definite and M-matrices,
    // |a g| never exceeds |b|.
    constexpr Real least_ratio = 0.5;
    // A ratio this large, about 1 / sqrt(epsilon), means that one pivot has lost half its digits.
    constexpr float half_digits_lost = sizeof(Real) == sizeof(float) ? 4e3F : 7e7F;
    // A ratio of up to 2 is usual in every row, and the sum is allowed twice as much.
    constexpr std::size_t allowance_per_row = 4;
    const Real most = half_digits_lost + static_cast<Real>(allowance_per_row * rows);
    Real leasts[Count];
    Real totals[Count];
    least.store(leasts);
    multiply_add(Sizes{}, norm, total).store(totals);
    std::uint32_t bits = 0;
    for (std::size_t j = 0; j < Count; ++j) {
      if (!(leasts[j] >= least_ratio && totals[j] <= most)) bits |= 1U << j;
    }
    return bits;
  }
};

// Prefetches the memory of Count lanes in address order, one row's worth of bytes at a time. It is
// used for the systems to be solved next, which usually follow the current ones in memory, so that
// memory stays busy during the arithmetic.
template <class Real, std::size_t Parts, std::size_t Count>
struct Fetcher {
  static constexpr std::size_t row_bytes = Parts * Count * sizeof(Real);

  template <class Entry>
  Fetcher(const LaneArrays<Entry>& array, std::size_t lane, std::size_t lanes_on)
      : address(address_of(array.lane[lane]) +
                lanes_on * (address_of(array.lane[1]) - address_of(array.lane[0]))),
        step(array.stride == Parts ? row_bytes
                                   : static_cast<std::size_t>(array.stride) * sizeof(Real)) {}

  template <std::size_t Rows>
  THETASTEP_INLINE void fetch() {
    constexpr std::size_t rows_a_line = row_bytes < cache_line ? cache_line / row_bytes : 1;
    THETASTEP_UNROLL
    for (std::size_t row = 0; row < Rows; row += rows_a_line) {
      for (std::size_t i = 0; i < row_bytes; i += cache_line) prefetch(address + row * step + i);
    }
    address += Rows * step;
  }

  std::uintptr_t address, step;
};

// Solves a group of Count systems together, starting with the system in lane `lane`.
template <class Real, std::size_t Parts, std::size_t Count>
struct Group {
  using Sweep = Elimination<Real, Parts, Count>;
  using Number = typename Sweep::Number;
  static constexpr std::size_t width = vector_width<Real>;
  static constexpr std::size_t pitch = Parts * Count;          // numbers in an interleaved row
  static constexpr std::size_t chunk = width < 4 ? 4 : width;  // rows transposed at a time
  using Chunk = Real[4][chunk * pitch];                        // of a, b, c and d

  const Systems<Real>& systems;
  std::size_t lane;

  // Calls visit(row, a, b, c, d) for each row in turn, and chunk_done() after each chunk of rows. A
  // chunk is transposed all at once, since transposing the next rows between the divisions would
  // only spill registers.
  template <class Visit, class ChunkDone>
  THETASTEP_INLINE void for_each_row(Visit visit, ChunkDone chunk_done) const {
    const LaneArrays<const Real>* const arrays[] = {&systems.lower, &systems.diag, &systems.upper,
                                                    &systems.rhs};
    Fetcher<Real, Parts, Count> fetchers[] = {{systems.lower, lane, Count},
                                              {systems.diag, lane, Count},
                                              {systems.upper, lane, Count},
                                              {systems.rhs, lane, Count}};
    bool contiguous = true;
    for (const auto* array : arrays) contiguous &= array->stride == Parts;
    const std::size_t size = systems.rows;
    for (std::size_t first = 0; first < size; first += chunk) {
      const auto visit_row = [&](const Chunk& entries, std::size_t i) {
        const auto entry = [&](std::size_t k) { return Number::load(entries[k] + i * pitch); };
        visit(first + i, entry(0), entry(1), entry(2), entry(3));
      };
      THETASTEP_UNROLL
      for (auto& fetcher : fetchers) fetcher.template fetch<chunk>();
      if (contiguous && first > 0 && first + chunk < size) {
        Chunk entries;
        THETASTEP_UNROLL
        for (std::size_t k = 0; k < 4; ++k) {
          const std::size_t start = (k == 0 ? first - 1 : first) * Parts;
          transpose_lanes<Count, Real>(arrays[k]->lane + lane, to_offset(start), chunk * Parts,
                                       entries[k]);
        }
        THETASTEP_UNROLL
        for (std::size_t i = 0; i < chunk; ++i) visit_row(entries, i);
      } else {
        const std::size_t rows = size - first < chunk ? size - first : chunk;
        Chunk entries;
        gather(first, rows, entries);
        for (std::size_t i = 0; i < rows; ++i) visit_row(entries, i);
      }
      chunk_done();
    }
  }

  // The general way to load a chunk. It handles any strides, and the first and last rows, whose
  // outer entries may not exist.
  THETASTEP_OUT_OF_LINE void gather(std::size_t first, std::size_t rows, Chunk& entries) const {
    const auto copy = [&](const LaneArrays<const Real>& array, std::ptrdiff_t from,
                          std::size_t count, Real* to) {
      exchange<Count, Parts, Real>(array.lane + lane, array.stride, from, count, to);
    };
    const std::size_t no_a = !systems.linked && first == 0 ? 1 : 0;
    const std::size_t no_c = !systems.linked && first + rows == systems.rows ? 1 : 0;
    Number{}.store(entries[0]);
    Number{}.store(entries[2] + (rows - 1) * pitch);
    copy(systems.lower, to_offset(first + no_a) - 1, rows - no_a, entries[0] + no_a * pitch);
    copy(systems.diag, to_offset(first), rows, entries[1]);
    copy(systems.upper, to_offset(first), rows - no_c, entries[2]);
    copy(systems.rhs, to_offset(first), rows, entries[3]);
  }

  // This group's part of a row that is interleaved over all sixteen lanes.
  [[nodiscard]] Number load_from(const Real* row) const {
    Real own[pitch];
    for (std::size_t i = 0; i < pitch; ++i) own[i] = row[i / Count * lanes + lane + i % Count];
    return Number::load(own);
  }
  void store_in(Real* row, const Number& value) const {
    Real own[pitch];
    value.store(own);
    for (std::size_t i = 0; i < pitch; ++i) row[i / Count * lanes + lane + i % Count] = own[i];
  }

  THETASTEP_KERNEL std::uint32_t solve(const Real* neighbours, Real* scratch, Real* norm) const {
    Real* const g = scratch;
    Real* const y = scratch + systems.rows * pitch;
    Sweep sweep;
    if (systems.linked) sweep.y = load_from(neighbours);
    Fetcher<Real, Parts, Count> output(systems.out, lane, 0);
    for_each_row(
        [&](std::size_t row, const Number& a, const Number& b, const Number& c, const Number& d) {
          sweep.next(a, b, c, d);
          sweep.g.store(g + row * pitch);
          sweep.y.store(y + row * pitch);
        },
        [&] { output.template fetch<chunk>(); });
    const Number after = systems.linked ? load_from(neighbours + Parts * lanes) : Number{};
    const auto sum = substitute_back(after, g, y);
    sum.store(norm + lane);
    return sweep.doubts(systems.rows, sum) << lane;
  }

  // Writes x to the output, if there is one, and returns the sum of |x|.
  THETASTEP_INLINE auto substitute_back(Number x, const Real* g, const Real* y) const {
    typename Sweep::Sizes sum{};
    const auto back = [&](std::size_t first, std::size_t rows, Real* solution) {
      THETASTEP_UNROLL
      for (std::size_t k = 1; k <= chunk; ++k) {
        if (k > rows) continue;
        const std::size_t at = (first + rows - k) * pitch;
        x = multiply_add(Number::load(g + at), x, Number::load(y + at));
        x.store(solution + (rows - k) * pitch);
        sum = sum + magnitude(x);
      }
    };
    Real* out[Count];
    for (std::size_t j = 0; j < Count; ++j) out[j] = systems.out.lane[lane + j];
    std::size_t end = systems.rows;
    for (; systems.out.stride == Parts && end >= chunk; end -= chunk) {
      Real solution[chunk * pitch];
      back(end - chunk, chunk, solution);
      transpose_lanes<Count, Real>(out, to_offset((end - chunk) * Parts), chunk * Parts,
                                   static_cast<const Real*>(solution));
    }
    while (end > 0) {
      const std::size_t rows = end < chunk ? end : chunk;
      end -= rows;
      Real solution[chunk * pitch];
      back(end, rows, solution);
      if (out[0] == nullptr) continue;
      exchange<Count, Parts, Real>(out, systems.out.stride, to_offset(end), rows,
                                   static_cast<const Real*>(solution));
    }
    return sum;
  }

  // Implements ThomasKernels::respond. Since x[0] = sum of g[0] ... g[i-1] y[i], the forward sweep
  // alone finds both ends of the solution. `spike` is the y that results from a neighbour of 1
  // before the piece.
  THETASTEP_KERNEL void respond(Real* responses) const {
    Sweep sweep;
    Number spike = Number::all(Real{1});
    Number all_g = spike;
    Number first{};
    Number first_spike{};
    // The entries are named one by one because MSVC cannot pass a pack of them on from here.
    for_each_row(
        [&](std::size_t, const Number& a, const Number& b, const Number& c, const Number& d) {
          spike = -a * sweep.next(a, b, c, d) * spike;
          first = multiply_add(all_g, sweep.y, first);
          first_spike = multiply_add(all_g, spike, first_spike);
          all_g = all_g * sweep.g;
        },
        [&] {  // These products decay from 1, and would linger among the slow subnormal numbers.
          spike = zero_below(spike, epsilon<Real> * epsilon<Real>);
          all_g = zero_below(all_g, epsilon<Real> * epsilon<Real>);
        });
    const Number rows[] = {first, sweep.y, first_spike, spike, all_g, sweep.g};
    for (const Number& row : rows) {
      store_in(responses, row);
      responses += Parts * lanes;
    }
  }
};

// Solves systems whose entries are adjacent in memory. Hundreds are taken at a time, because memory
// is read fast only in long stretches.
template <class Real>
THETASTEP_KERNEL void solve_across(const Systems<Real>& systems, Real* scratch,
                                   std::uint32_t* doubts) {
  constexpr std::size_t width = vector_width<Real>;
  constexpr std::size_t line = cache_line / sizeof(Real);
  using P = Pack<Real, width>;
  const std::size_t count = systems.count;
  const std::size_t last = systems.rows - 1;
  // One row of one array, for all the systems.
  struct Entries {
    const Real* at;
    std::size_t ahead;  // the prefetch distance in bytes; 0 if all systems share the entry

    [[nodiscard]] THETASTEP_INLINE P operator[](std::size_t j) const {
      if (ahead == 0) return P::all(*at);
      if (j % line == 0) prefetch(address_of(at + j) + ahead);
      return P::load(at + j);
    }
  };
  const auto entries = [](const LaneArrays<const Real>& array, std::size_t row) {
    const std::size_t ahead = 2 * sizeof(Real) * static_cast<std::size_t>(array.stride);
    return Entries{array.lane[0] + to_offset(row) * array.stride,
                   array.lane[1] == array.lane[0] ? 0 : ahead | 1U};
  };
  const Real zero = 0;
  Elimination<Real, 1, width> sweeps[most_across / width];
  for (std::size_t i = 0; i <= last; ++i) {
    const Entries a = i > 0 ? entries(systems.lower, i - 1) : Entries{&zero, 0};
    const Entries b = entries(systems.diag, i);
    const Entries c = i < last ? entries(systems.upper, i) : Entries{&zero, 0};
    const Entries d = entries(systems.rhs, i);
    Real* const kept = scratch + 2 * i * count;
    for (std::size_t j = 0; j < count; j += width) {
      auto sweep = sweeps[j / width];
      sweep.next(a[j], b[j], c[j], d[j]);
      sweep.g.store(kept + 2 * j);
      sweep.y.store(kept + 2 * j + width);
      sweeps[j / width] = sweep;
    }
  }
  // The backward sweep reuses `g` for x, and `y` for the sum of |x|.
  for (auto& sweep : sweeps) sweep.g = sweep.y = P{};
  Real* const out = systems.out.lane[0];
  const std::ptrdiff_t stride = systems.out.stride;
  for (std::size_t i = last + 1; i-- > 0;) {
    const Real* const kept = scratch + 2 * i * count;
    for (std::size_t j = 0; j < count; j += width) {
      auto& sweep = sweeps[j / width];
      const P x = multiply_add(P::load(kept + 2 * j), sweep.g, P::load(kept + 2 * j + width));
      sweep.g = x;
      sweep.y = sweep.y + magnitude(x);
      if (out == nullptr) continue;
      Real* const to = out + to_offset(i) * stride + j;
      if (j % line == 0)
        prefetch(address_of(to) - 2 * sizeof(Real) * static_cast<std::size_t>(stride));
      x.store(to);
    }
  }
  for (std::size_t j = 0; j < count; j += width) {
    const std::uint32_t own = sweeps[j / width].doubts(systems.rows, sweeps[j / width].y);
    doubts[j / lanes] = j % lanes == 0 ? own : doubts[j / lanes] | own << j % lanes;
  }
}

// The entry points that make up a ThomasKernels table.
template <class Real, std::size_t Parts>
struct Thomas {
  // The number of contiguous systems that are solved at once. Each system is four streams from
  // memory, and more systems than fit a register evict each other's cache lines. Systems that lie
  // side by side share their cache lines, so all sixteen are solved at once.
  static constexpr std::size_t few = vector_width<Real> < 4 ? 4 : vector_width<Real>;

  static std::uint32_t solve(const Systems<Real>& systems, const Real* neighbours, Real* scratch,
                             Real* norm) {
    std::uint32_t doubts = 0;
    if (systems.rhs.stride != Parts) {
      doubts = Group<Real, Parts, lanes>{systems, 0}.solve(neighbours, scratch, norm);
    } else {
      for (std::size_t lane = 0; lane < systems.count; lane += few) {
        doubts |= Group<Real, Parts, few>{systems, lane}.solve(neighbours, scratch, norm);
      }
    }
    return doubts & ((1U << systems.count) - 1);
  }

  static void respond(const Systems<Real>& systems, Real* responses) {
    for (std::size_t lane = 0; lane < lanes; lane += few)
      Group<Real, Parts, few>{systems, lane}.respond(responses);
  }

  THETASTEP_KERNEL static bool solve_one(const Systems<Real>& systems, Real* scratch) {
    Real* const g = scratch;
    Real* const y = scratch + systems.rows * Parts;
    Elimination<Real, Parts, 1> sweep;
    using One = decltype(sweep.g);
    const auto entry = [](const LaneArrays<const Real>& array, std::size_t i) {
      return One::load(array.lane[0] + to_offset(i) * array.stride);
    };
    for (std::size_t i = 0; i < systems.rows; ++i) {
      sweep.next(i > 0 ? entry(systems.lower, i - 1) : One{}, entry(systems.diag, i),
                 i + 1 < systems.rows ? entry(systems.upper, i) : One{}, entry(systems.rhs, i));
      sweep.g.store(g + i * Parts);
      sweep.y.store(y + i * Parts);
    }
    One x{};
    Pack<Real, 1> norm{};
    for (std::size_t i = systems.rows; i-- > 0;) {
      x = multiply_add(One::load(g + i * Parts), x, One::load(y + i * Parts));
      x.store(systems.out.lane[0] + to_offset(i) * systems.out.stride);
      norm = norm + magnitude(x);
    }
    return sweep.doubts(systems.rows, norm) == 0;
  }

  static constexpr ThomasKernels<Real> table{solve, respond, solve_one,
                                             Parts == 1 ? solve_across<Real> : nullptr};
};

}  // namespace
}  // namespace thetastep::detail
