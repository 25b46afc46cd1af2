// Solves one long system in a single pass over memory. The method applies if the influence of each
// row on the solution dies out within a short distance, the reach, as it does when the diagonal is
// clearly dominant.
//
// Each piece (see partition.hpp) is solved with its neighbours taken as 0. That leaves x wrong only
// within the reach of each separator. This stretch, a seam, is then solved again between the values
// just outside it.
#pragma once

#include <array>
#include <atomic>
#include <vector>

#include "support/buffer.hpp"
#include "support/parallel.hpp"
#include "tridiagonal/equations.hpp"
#include "tridiagonal/partition.hpp"

namespace thetastep::detail {

// One attempt to solve a system by seams. It reports failure if the method does not apply.
template <class T>
class SeamSolver {
 public:
  // Longer pieces have fewer seams to solve again, but need more scratch in cache. Empirical.
  static constexpr std::size_t most_rows = 760;
  static constexpr std::size_t least_size = 2 * lanes * most_rows;

  SeamSolver(const Equations<T>& equations, ThreadPool& pool)
      : equations_(equations), pool_(pool), cut_(equations.matrix.size, most_rows) {}

  // Returns whether the result can be trusted. `x` must not overlap the input.
  bool solve(Line<T> x) {
    // The reach is chosen on the first block, with this safety factor because other blocks may need
    // a longer one.
    constexpr double margin = 1e-4;
    while (!dies_out(0, margin)) {
      reach_ += reach_ / 2;
      if (reach_ > most_reach) return false;
    }
    scratch_.resize(pool_.size() * room);
    return for_all_blocks([&](std::size_t block, Real* scratch) {
             return solve_pieces(block, x, scratch) && dies_out(block, 1) &&
                    correct_seams(block, x, scratch);
           }) &&
           correct_between_blocks(x);
  }

 private:
  using Real = RealOf<T>;
  using Starts = std::array<std::size_t, lanes>;
  static constexpr std::size_t pitch = parts<T> * lanes;
  static constexpr std::size_t room = 2 * most_rows * pitch;
  // A longer reach would make the seams too large a part of the work. Empirical.
  static constexpr std::size_t most_reach = 128;

  template <class Task>
  bool for_all_blocks(const Task& task) {
    // Larger chunks cost less to hand out, and smaller ones balance the threads better.
    constexpr std::size_t blocks_at_a_time = 4;
    std::atomic<bool> trusted = true;
    for_each_chunk(pool_, cut_.blocks(), blocks_at_a_time,
                   [&](std::size_t from, std::size_t count, std::size_t worker) {
                     for (std::size_t block = from; block < from + count && trusted; ++block) {
                       if (!task(block, &scratch_[worker * room])) trusted = false;
                     }
                   });
    return trusted;
  }

  [[nodiscard]] Systems<Real> stretches(const Starts& starts, std::size_t rows) const {
    Systems<Real> systems{};
    systems.count = lanes;
    systems.rows = rows;
    systems.linked = true;
    for (std::size_t j = 0; j < lanes; ++j) set_lane(systems, j, equations_, starts[j]);
    return systems;
  }

  [[nodiscard]] Starts piece_starts(std::size_t block, std::size_t offset) const {
    Starts starts{};
    for (std::size_t j = 0; j < lanes; ++j)
      starts[j] = cut_.separator_node(block * lanes + j) + 1 + offset;
    return starts;
  }

  // Whether, in every piece of the block, the influence of both separators falls to `margin` times
  // epsilon within the reach.
  [[nodiscard]] bool dies_out(std::size_t block, double margin) const {
    std::array<Real, responses * pitch> found;
    for (const Response which : {Response::last_per_before, Response::first_per_after}) {
      const std::size_t offset = which == Response::last_per_before ? 0 : cut_.rows(block) - reach_;
      thomas_kernels<T>().respond(stretches(piece_starts(block, offset), reach_), found.data());
      for (std::size_t j = 0; j < lanes; ++j) {
        const double left =
            magnitude(interleaved_entry<T>(found.data(), static_cast<std::size_t>(which), j));
        if (!(left <= margin * epsilon_of<T>)) return false;
      }
    }
    return true;
  }

  bool solve_stretches(const Starts& starts, std::size_t rows, const Real* neighbours, Line<T> x,
                       Real* scratch) const {
    Systems<Real> systems = stretches(starts, rows);
    for (std::size_t j = 0; j < lanes; ++j) set_lane(systems.out, j, x.from(starts[j]));
    std::array<Real, lanes> norms;
    return thomas_kernels<T>().solve(systems, neighbours, scratch, norms.data()) == 0;
  }

  bool solve_pieces(std::size_t block, Line<T> x, Real* scratch) const {
    const std::array<Real, 2 * pitch> zeros{};
    return solve_stretches(piece_starts(block, 0), cut_.rows(block), zeros.data(), x, scratch);
  }

  // Whether solving a seam again has left the value at its edge unchanged, up to rounding.
  // dies_out() only bounds that change by the rounding error at the middle of the seam. Where the
  // solution at the edge is far smaller than at the middle, as in the tail of a pulse, such a
  // change is too large.
  static bool edge_unchanged(const T& old, const T& corrected, const T& outside) {
    // The accepted change, in roundings. The value trades accuracy against needless fallbacks.
    constexpr Real roundings = 1024;
    return magnitude(corrected - old) <=
           roundings * epsilon_of<T> * (magnitude(old) + magnitude(outside));
  }

  // Solves the fifteen seams inside a block again. Lane 0 has no seam of its own and repeats lane
  // 1.
  bool correct_seams(std::size_t block, Line<T> x, Real* scratch) const {
    const std::size_t rows = 2 * reach_ + 1;
    Starts starts{};
    std::array<Real, 2 * pitch> neighbours;
    std::array<std::array<T, 2>, lanes> edges;
    for (std::size_t j = 0; j < lanes; ++j) {
      starts[j] = cut_.separator_node(block * lanes + std::max<std::size_t>(j, 1)) - reach_;
      set_interleaved_entry(neighbours.data(), 0, j, x[starts[j] - 1]);
      set_interleaved_entry(neighbours.data(), 1, j, x[starts[j] + rows]);
      edges[j] = {x[starts[j]], x[starts[j] + rows - 1]};
    }
    bool trusted = solve_stretches(starts, rows, neighbours.data(), x, scratch);
    for (std::size_t j = 0; j < lanes; ++j) {
      const Line<T> seam = x.from(starts[j] - 1);
      trusted &= edge_unchanged(edges[j][0], seam[1], seam[0]) &&
                 edge_unchanged(edges[j][1], seam[rows], seam[rows + 1]);
    }
    return trusted;
  }

  // Solves the seams between blocks again, and the seams at the two ends of the system, which have
  // only one edge.
  bool correct_between_blocks(Line<T> x) {
    const Bands<T>& matrix = equations_.matrix;
    std::array<T, 2 * most_reach + lanes + 1> rhs;
    for (std::size_t block = 0; block <= cut_.blocks(); ++block) {
      const bool has_left = block > 0;
      const bool has_right = block < cut_.blocks();
      const std::size_t first = has_left ? cut_.start(block) - reach_ : 0;
      const std::size_t last = has_right ? cut_.start(block) + reach_ : matrix.size - 1;
      Systems<Real> seam{};
      seam.rows = last - first + 1;
      copy_line<T>(equations_.rhs.from(first), {rhs.data()}, seam.rows);
      if (has_left) rhs[0] -= matrix.lower(first) * x[first - 1];
      if (has_right) rhs[last - first] -= matrix.upper(last) * x[last + 1];
      const std::array edges{has_left ? x[first] : T{}, has_right ? x[last] : T{}};
      set_lane(seam, 0, equations_, first);
      set_lane(seam.rhs, 0, Line<const T>{rhs.data()});
      set_lane(seam.out, 0, x.from(first));
      if (!thomas_kernels<T>().solve_one(seam, scratch_.data()) ||
          (has_left && !edge_unchanged(edges[0], x[first], x[first - 1])) ||
          (has_right && !edge_unchanged(edges[1], x[last], x[last + 1])))
        return false;
    }
    return true;
  }

  const Equations<T>& equations_;
  ThreadPool& pool_;
  Partition cut_;
  std::size_t reach_ = 16;  // a first guess, which solve() increases as needed
  Buffer<Real> scratch_;
};

}  // namespace thetastep::detail
