// The tridiagonal system that remains for the separators of a single problem, once the pieces
// between them have been eliminated. Its rows have the form a, s, c of kernels/sweeps.hpp.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "kernels/kernels.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// Factors and solves that system. The two end separators are eliminated last, as a 2 by 2 system.
// Periodic ends, which couple those two, therefore cost almost nothing, and neither does a transfer
// coefficient that changes at every step.
class ReducedSystem {
 public:
  ReducedSystem(std::size_t separators, bool periodic);

  // To factor: have Kernels::factor_and_reduce fill responses() for each block, call set_row() with
  // a, s, c for each separator, then factor(), then couple_ends(). The last two return whether
  // their pivots are positive.
  [[nodiscard]] std::array<double*, 6> responses(std::size_t block);
  void set_row(std::size_t separator, const Row& row) {
    array(lower)[separator] = row.lower;
    array(sums)[separator] = row.sum;
    array(upper)[separator] = row.upper;
  }
  [[nodiscard]] bool factor();
  // `outer` holds a of the first row and c of the last.
  [[nodiscard]] bool couple_ends(const std::array<double, 2>& outer);
  [[nodiscard]] const std::array<double, 2>& outer() const { return outer_; }

  // To solve: have Kernels::reduce fill first() and last() for each block, then call solve() with
  // the separators' part of the vectors. It also leaves their solution in x().
  [[nodiscard]] double* first(std::size_t block) { return array(first_value) + block * lanes; }
  [[nodiscard]] double* last(std::size_t block) { return array(last_value) + block * lanes + 1; }
  [[nodiscard]] double* x() { return array(values); }
  void solve(const Sweep& sweep, const std::array<double, 2>& forcing, const Update& update);

 private:
  // The arrays in `storage_`, each with an entry for every separator. "first" refers to the first
  // row of the piece after the separator, and "last" to the last row of the piece before it. Where
  // there is no such piece, the entries keep the values for a piece of no rows.
  enum Array : std::uint8_t {
    values,
    first_value,
    last_value,
    lower,
    upper,
    from_left,
    from_right,
    chain,
    sums = chain + 3,
    first_of_sums,
    last_of_sums,
    first_per_next,
    last_per_previous,
    arrays
  };
  double* array(std::size_t which) { return storage_.data() + which * pitch_; }

  const Kernels& kernels_;
  std::size_t size_;
  std::size_t pitch_;
  bool periodic_;
  Buffer<double> storage_;
  // For each end separator: `end_sums_` is its row sum and `across_` its coupling to the other end,
  // both without `outer_`, and `inward_` is its coupling to the next separator.
  std::array<double, 2> end_sums_{}, across_{}, inward_{}, outer_{};
  std::array<double, 4> inverse_{};  // The inverse of the 2 by 2 system, row by row.
};

}  // namespace thetastep::detail
