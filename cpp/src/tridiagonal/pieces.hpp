// Solves one long system with its pieces in vector lanes and its blocks on threads. partition.hpp
// defines pieces, separators and blocks.
//
// The first pass finds how the ends of each piece respond to their separators, which leaves a small
// tridiagonal system for the separators alone. The second pass solves each piece between them. The
// input is read twice, and nothing of its size is stored.
#pragma once

#include <atomic>
#include <cmath>
#include <vector>

#include "support/buffer.hpp"
#include "support/parallel.hpp"
#include "tridiagonal/partition.hpp"
#include "tridiagonal/pivoted_lu.hpp"

namespace thetastep::detail {

// One attempt to solve a system in those two passes, without pivoting inside the pieces.
template <class T>
class PieceSolver {
 public:
  PieceSolver(const Equations<T>& equations, ThreadPool& pool)
      : equations_(equations), pool_(pool), cut_(equations.matrix.size, most_rows) {}

  // Returns whether the result can be trusted. `x` must not overlap the input.
  bool solve(Line<T> x) { return solve_separators() && solve_pieces(x) && separator_rows_hold(x); }

 private:
  using Real = RealOf<T>;
  static constexpr std::size_t pitch = parts<T> * lanes;
  // Pieces whose distance is a large power of two would compete for the same cache sets.
  static constexpr std::size_t most_rows = 248;
  static constexpr std::size_t blocks_at_a_time = 16;

  template <class Task>
  void for_each_block(const Task& task) {
    for_each_chunk(pool_, cut_.blocks(), blocks_at_a_time,
                   [&](std::size_t from, std::size_t count, std::size_t worker) {
                     for (std::size_t block = from; block < from + count; ++block) {
                       Systems<Real> systems{};
                       systems.count = lanes;
                       systems.rows = cut_.rows(block);
                       systems.linked = true;
                       for (std::size_t j = 0; j < lanes; ++j) {
                         set_lane(systems, j, equations_,
                                  cut_.separator_node(block * lanes + j) + 1);
                       }
                       task(block, systems, worker);
                     }
                   });
  }

  bool solve_separators() {
    Buffer<Real> found(cut_.blocks() * responses * pitch);
    for_each_block([&](std::size_t block, const Systems<Real>& systems, std::size_t) {
      thomas_kernels<T>().respond(systems, &found[block * responses * pitch]);
    });
    const auto response = [&](std::size_t piece, Response which) {
      return interleaved_entry<T>(&found[piece / lanes * responses * pitch],
                                  static_cast<std::size_t>(which), piece % lanes);
    };

    const Bands<T>& matrix = equations_.matrix;
    const std::size_t count = cut_.separators();
    std::vector<T> lower(count);
    std::vector<T> diag(count);
    std::vector<T> upper(count);
    separators_.resize(count);
    for (std::size_t j = 0; j < count; ++j) {
      const std::size_t node = cut_.separator_node(j);
      lower[j] = matrix.lower(node);
      diag[j] = matrix.diag[node];
      upper[j] = matrix.upper(node);
      separators_[j] = equations_.rhs[node];
      if (j > 0 && j <= cut_.pieces()) {
        diag[j] += lower[j] * response(j - 1, Response::last_per_after);
        separators_[j] -= lower[j] * response(j - 1, Response::last);
        lower[j] *= response(j - 1, Response::last_per_before);
      }
      if (j < cut_.pieces()) {
        diag[j] += upper[j] * response(j, Response::first_per_before);
        separators_[j] -= upper[j] * response(j, Response::first);
        upper[j] *= response(j, Response::first_per_after);
      }
    }
    const auto reduced =
        bands_of<T>({lower.data()}, count, {diag.data()}, {upper.data()}, count, matrix.periodic);
    const PivotedLu<T> lu(reduced);
    // If the matrix may be singular, give up and let solve_with_pivoting() decide.
    if (lu.singular_row() || !(lu.least_pivot(reduced) > std::sqrt(epsilon_of<T>))) return false;
    lu.solve({separators_.data()}, {separators_.data()});
    return true;
  }

  bool solve_pieces(Line<T> x) {
    const std::size_t room = 2 * cut_.rows(0) * pitch;
    Buffer<Real> scratch(pool_.size() * room);
    norms_.resize(cut_.pieces());
    std::atomic<bool> trusted = true;
    for_each_block([&](std::size_t block, Systems<Real>& systems, std::size_t worker) {
      std::array<Real, 2 * pitch> neighbours{};

      for (std::size_t j = 0; j < lanes; ++j) {
        const std::size_t piece = block * lanes + j;
        set_interleaved_entry(neighbours.data(), 0, j, separators_[piece]);
        set_interleaved_entry(neighbours.data(), 1, j, separators_[piece + 1]);
        set_lane(systems.out, j, x.from(cut_.separator_node(piece) + 1));
      }
      Real* const own = &scratch[worker * room];
      if (thomas_kernels<T>().solve(systems, neighbours.data(), own, &norms_[block * lanes]) != 0)
        trusted = false;
    });
    for (std::size_t j = 0; j < separators_.size(); ++j) x[cut_.separator_node(j)] = separators_[j];
    return trusted;
  }

  // Checks the residual of the separator rows. The pieces satisfy their own rows, but an
  // ill-conditioned piece can spoil the row of a separator. The measure is LAPACK's, |b - A x| /
  // (|A| |x| eps) in the 1-norm.
  [[nodiscard]] bool separator_rows_hold(Line<const T> x) const {
    const Bands<T>& matrix = equations_.matrix;
    const std::size_t n = matrix.size;
    double residual = 0;
    double matrix_norm = 0;
    double x_norm = 0;
    for (const Real norm : norms_) x_norm += norm;
    for (std::size_t j = 0; j < separators_.size(); ++j) {
      const std::size_t i = cut_.separator_node(j);
      residual += magnitude(equations_.rhs[i] - matrix.lower(i) * x[i > 0 ? i - 1 : n - 1] -
                            matrix.diag[i] * x[i] - matrix.upper(i) * x[i + 1 < n ? i + 1 : 0]);
      matrix_norm = std::max<double>(matrix_norm, magnitude(matrix.diag[i]));
      x_norm += magnitude(x[i]);
    }
    // About half of the limit that LAPACK sets for this measure.
    constexpr double most_roundings = 8.0;
    return std::isfinite(residual) &&
           residual / matrix_norm <= most_roundings * epsilon_of<T> * x_norm;
  }

  const Equations<T>& equations_;
  ThreadPool& pool_;
  Partition cut_;
  std::vector<T> separators_;
  std::vector<Real> norms_;
};

}  // namespace thetastep::detail
