// The system for the separators of a rod, once its pieces are eliminated. It is tridiagonal again,
// in the form of sweeps.hpp.
//
// The two end separators are eliminated last, as a 2 by 2 system. So periodic ends, which couple
// them, and a transfer coefficient that changes at every step both cost next to nothing.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "kernels/kernels.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

class ReducedSystem {
 public:
  ReducedSystem(std::size_t separators, bool periodic);

  // To factor: have Kernels::factor_and_reduce fill responses() for each block, call set_row() with
  // a, s, c for each separator, then factor(), then couple_ends(). Both return whether the pivots
  // are positive.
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
  // "first" belongs to the piece after a separator and "last" to the piece before. Where there is
  // none, they keep the values of a piece without rows.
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
  // For each end: its row sum and its coupling to the other end, both without `outer_`, and its
  // coupling to the separator next to it.
  std::array<double, 2> end_sums_{}, across_{}, inward_{}, outer_{};
  std::array<double, 4> inverse_{};  // of the 2 by 2 system, row by row
};

}  // namespace thetastep::detail
