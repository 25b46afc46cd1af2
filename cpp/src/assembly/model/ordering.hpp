// The layouts of the arrays that hold a value for each unknown.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

#include "kernels/kernels.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// Says which unknown of which problem lies in each slot of an array. A slot is one entry, and a row
// is `lanes` consecutive slots.
struct Ordering {
  enum class Kind : std::uint8_t {
    natural,       // one problem, with its unknowns in order
    three,         // the first unknown, one that stands for all the inner ones, and the last
    side_by_side,  // one problem in each lane; spare lanes repeat the last problem
    listed,        // one problem, with its unknowns in the order of `list`
  };

  // The ordering of a single problem. Three slots are enough if all its inner rows are equal.
  static Ordering natural(std::size_t unknowns, bool equal_rows) {
    return {equal_rows && unknowns > 3 ? Kind::three : Kind::natural, unknowns};
  }

  // The number of slots that one unknown takes.
  [[nodiscard]] std::size_t width() const { return kind == Kind::side_by_side ? lanes : 1; }
  [[nodiscard]] std::size_t slots() const { return kind == Kind::three ? 3 : unknowns * width(); }
  [[nodiscard]] std::size_t rows() const { return (slots() + lanes - 1) / lanes; }
  // The unknown in a slot. For the padding slots that fill up the last row, the result is arbitrary
  // and may be out of range.
  [[nodiscard]] std::size_t unknown(std::size_t slot) const {
    if (kind == Kind::listed) return static_cast<std::size_t>(list[std::min(slot, unknowns - 1)]);
    return kind == Kind::side_by_side ? slot / lanes : slot;
  }
  // The slot of an unknown. If problems lie side by side, this is the slot of the first lane.
  [[nodiscard]] std::size_t slot(std::size_t unknown) const {
    if (kind == Kind::natural) return unknown;
    if (kind == Kind::three) return (unknown > 0 ? 1U : 0U) + (unknown + 1 == unknowns ? 1U : 0U);
    if (kind == Kind::side_by_side) return unknown * lanes;
    return static_cast<std::size_t>(std::ranges::find(list, static_cast<double>(unknown)) -
                                    list.begin());
  }

  // slot() for every unknown, found in linear time.
  [[nodiscard]] Buffer<std::size_t> all_slots() const {
    Buffer<std::size_t> found(unknowns);
    for (std::size_t at = 0; at < slots(); at += width()) found[unknown(at)] = at;
    return found;
  }

  Kind kind;
  std::size_t unknowns;            // the number of unknowns of each problem
  std::span<const double> list{};  // the unknown in each slot, as packed by the kernels
};

// The index of a slot's entry in storage that interleaves `Bands` arrays: the first row of each
// band, then the second row of each, and so on.
template <std::size_t Bands>
constexpr std::size_t band_entry(std::size_t slot, std::size_t band = 0) {
  return (slot / lanes * Bands + band) * lanes + slot % lanes;
}

}  // namespace thetastep::detail
