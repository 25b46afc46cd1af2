// Which unknown of which rod lies in each slot of an array.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

#include "kernels/kernels.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

struct Ordering {
  enum class Kind : std::uint8_t {
    natural,
    three,         // the first unknown, one that stands for all the inner ones, and the last
    side_by_side,  // a rod in each lane; spare lanes repeat the last
    listed,
  };

  // For a single rod, in as few slots as will do.
  static Ordering natural(std::size_t unknowns, bool equal_rows) {
    return {equal_rows && unknowns > 3 ? Kind::three : Kind::natural, unknowns};
  }

  // The slots that one unknown takes.
  [[nodiscard]] std::size_t width() const { return kind == Kind::side_by_side ? lanes : 1; }
  [[nodiscard]] std::size_t slots() const { return kind == Kind::three ? 3 : unknowns * width(); }
  [[nodiscard]] std::size_t rows() const { return (slots() + lanes - 1) / lanes; }
  // Slots beyond the last, which fill up a row, give an unknown beyond the last or any other.
  [[nodiscard]] std::size_t unknown(std::size_t slot) const {
    if (kind == Kind::listed) return static_cast<std::size_t>(list[std::min(slot, unknowns - 1)]);
    return kind == Kind::side_by_side ? slot / lanes : slot;
  }
  // Of the first lane, if side by side.
  [[nodiscard]] std::size_t slot(std::size_t unknown) const {
    if (kind == Kind::natural) return unknown;
    if (kind == Kind::three) return (unknown > 0 ? 1U : 0U) + (unknown + 1 == unknowns ? 1U : 0U);
    if (kind == Kind::side_by_side) return unknown * lanes;
    return static_cast<std::size_t>(std::ranges::find(list, static_cast<double>(unknown)) -
                                    list.begin());
  }

  // The same for every unknown, in one pass.
  [[nodiscard]] Buffer<std::size_t> all_slots() const {
    Buffer<std::size_t> found(unknowns);
    for (std::size_t at = 0; at < slots(); at += width()) found[unknown(at)] = at;
    return found;
  }

  Kind kind;
  std::size_t unknowns;            // of each rod
  std::span<const double> list{};  // the unknown in each slot, as packed by the kernels
};

// Where a slot's entry lies among `Bands` arrays that take turns row by row.
template <std::size_t Bands>
constexpr std::size_t band_entry(std::size_t slot, std::size_t band = 0) {
  return (slot / lanes * Bands + band) * lanes + slot % lanes;
}

}  // namespace thetastep::detail
