// Locates the previous and the next unknown for each entry of an interleaved array.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "kernels/kernels.hpp"

namespace thetastep::detail {

// The indices of those neighbours, in the form that the kernels read (see Beside). Side 0 is the
// previous unknown, and side 1 is the next.
class Neighbours {
 public:
  // Appends the indices of one row's neighbours. For each side, the rows must be added in order.
  void add_row(std::size_t side, const std::array<std::size_t, lanes>& slots) {
    const auto is_gap = [](std::size_t a, std::size_t b) { return b != a + 1; };
    if (std::ranges::adjacent_find(slots, is_gap) == slots.end())
      return rows_[side].push_back(static_cast<std::ptrdiff_t>(slots[0]));
    rows_[side].push_back(-1 - static_cast<std::ptrdiff_t>(scattered_.size()));
    scattered_.insert(scattered_.end(), slots.begin(), slots.end());
  }

  // The neighbours of the rows from `row` on.
  [[nodiscard]] Beside beside(std::size_t side, std::size_t row) const {
    return {&rows_[side][row], scattered_.data()};
  }

  // Returns the values of the neighbours of the rows from `row` on, as many as `out` holds. If the
  // values are contiguous, the result points into `array`; otherwise they are gathered into `out`.
  const double* find(std::size_t side, const double* array, std::size_t row,
                     std::span<double> out) const {
    const auto from = std::span(rows_[side]).subspan(row, out.size() / lanes);
    const auto is_gap = [](auto a, auto b) { return b != a + std::ptrdiff_t{lanes}; };
    if (from[0] >= 0 && std::ranges::adjacent_find(from, is_gap) == from.end())
      return array + from[0];
    kernels().gather(array, beside(side, row), from.size(), out.data());
    return out.data();
  }

 private:
  std::array<std::vector<std::ptrdiff_t>, 2> rows_;
  std::vector<std::size_t> scattered_;
};

}  // namespace thetastep::detail
