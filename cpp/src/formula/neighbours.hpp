// Where the unknown before and after each slot of an array lies, as stretches to copy.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <vector>

namespace thetastep::detail {

class Neighbours {
 public:
  // For each side, the slots must come in order from 0 on.
  void add(std::size_t side, std::size_t slot, std::size_t count, std::size_t neighbour) {
    std::vector<Stretch>& all = stretches_[side];
    if (!all.empty() && all.back().from + (slot - all.back().begin) == neighbour) {
      all.back().end = slot + count;
    } else {
      all.push_back({slot, slot + count, neighbour});
    }
  }

  // Returns the neighbours of the slots from `first` on: where they lie, if that is in a row, or
  // else in `out`.
  const double* find(std::size_t side, const double* array, std::size_t first,
                     std::span<double> out) const {
    const std::size_t last = first + out.size();
    auto stretch = std::ranges::upper_bound(stretches_[side], first, {}, &Stretch::end);
    if (stretch->end >= last) return array + stretch->from + (first - stretch->begin);
    for (std::size_t at = first; at < last; at = stretch++->end) {
      const double* const from = array + stretch->from + (at - stretch->begin);
      const std::size_t count = std::min(stretch->end, last) - at;
      if (count == 1) {
        out[at - first] = *from;
      } else {
        std::copy_n(from, count, &out[at - first]);
      }
    }
    return out.data();
  }

 private:
  struct Stretch {
    std::size_t begin, end, from;
  };
  std::array<std::vector<Stretch>, 2> stretches_;
};

}  // namespace thetastep::detail
