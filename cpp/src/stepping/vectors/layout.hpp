// The layout of a packed vector, in which an implicit run keeps its unknowns from start to end. A
// "slot" is an index into such a vector, and a "row" is `lanes` consecutive slots.
//
// - A single problem is cut into pieces as in tridiagonal/partition.hpp. Its blocks of
//   interleaved pieces come first, and its separators follow.
// - Up to sixteen small ensemble members can instead lie side by side, one in each lane of a
//   single block, with no separators. Spare lanes repeat the last member.
// - Coupled fields lie one after another. Each is laid out like a single problem, and is padded to
//   whole rows.
#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <span>

#include <thetastep/coupled.hpp>

#include "assembly/model/ordering.hpp"
#include "kernels/kernels.hpp"
#include "support/buffer.hpp"
#include "tridiagonal/partition.hpp"

namespace thetastep::detail {

// A value for each member or field of a vector.
template <class T>
using PerMember = std::array<T, Coupled::most_fields>;

// Maps unknowns to slots, and converts between the natural and the packed order. With coupled
// fields, sizes and slots refer to one field unless a comment says otherwise.
class Layout {
 public:
  Layout(std::size_t unknowns, std::size_t members, bool side_by_side)
      : partition_(unknowns, most_rows),
        members_(side_by_side ? members : 1),
        fields_(side_by_side ? 1 : members),
        side_by_side_(side_by_side),
        kernels_(&detail::kernels()) {}

  [[nodiscard]] const Kernels& kernels() const { return *kernels_; }
  [[nodiscard]] bool side_by_side() const { return side_by_side_; }
  [[nodiscard]] std::size_t fields() const { return fields_; }
  [[nodiscard]] std::size_t start_of(std::size_t field) const { return field * whole_rows(); }
  // The member or the field that a slot of the whole vector belongs to.
  [[nodiscard]] std::size_t owner(std::size_t slot) const {
    return fields_ > 1 ? slot / whole_rows() : member(slot % lanes);
  }
  [[nodiscard]] std::size_t members() const { return members_; }
  [[nodiscard]] std::size_t unknowns() const { return partition_.size(); }
  [[nodiscard]] std::size_t size() const { return unknowns() * (side_by_side() ? lanes : 1); }

  // The size, rounded up to whole rows. It counts slots, not rows.
  [[nodiscard]] std::size_t whole_rows() const { return (size() + lanes - 1) / lanes * lanes; }

  [[nodiscard]] std::size_t blocks() const { return side_by_side() ? 1 : partition_.blocks(); }
  [[nodiscard]] std::size_t rows(std::size_t block) const {
    return side_by_side() ? unknowns() : partition_.rows(block);
  }
  [[nodiscard]] std::size_t offset(std::size_t block) const {
    return side_by_side() ? block * size() : partition_.start(block) - block * lanes;
  }
  [[nodiscard]] std::size_t member(std::size_t lane) const { return std::min(lane, members_ - 1); }
  [[nodiscard]] std::size_t first_unknown(std::size_t block, std::size_t lane) const {
    return side_by_side() ? 0 : partition_.start(block) + lane * (rows(block) + 1) + 1;
  }

  [[nodiscard]] std::size_t separators() const {
    return side_by_side() ? 0 : partition_.separators();
  }
  [[nodiscard]] std::size_t separator_offset() const { return offset(blocks()); }
  [[nodiscard]] std::size_t separator_unknown(std::size_t j) const {
    return partition_.separator_node(j);
  }
  // The slot of the unknown before (side 0) or after (side 1) separator j. The first and the last
  // separator count as each other's neighbours.
  [[nodiscard]] std::size_t neighbour_slot(std::size_t j, std::size_t side) const {
    const std::size_t piece = j + side - 1;  // wraps to a huge number before the first
    if (piece >= partition_.pieces()) {
      const std::size_t last = separators() - 1;
      if (j == side * last) return separator_offset() + last - j;
      return separator_offset() + j + 2 * side - 1;
    }
    const std::size_t block = piece / lanes;
    return offset(block) + (side == 0 ? rows(block) - 1 : 0) * lanes + piece % lanes;
  }
  [[nodiscard]] std::size_t end_slot(std::size_t side, std::size_t lane) const {
    if (side_by_side()) return side * (unknowns() - 1) * lanes + lane;
    return side == 0 ? separator_offset() : size() - 1;
  }

  // unknowns_of(member) gives a pointer to that member's unknowns in their natural order.
  template <class UnknownsOf>
  void pack(const UnknownsOf& unknowns_of, double* packed) const {
    for (std::size_t block = 0; block < blocks(); ++block) {
      kernels_->interleave(lane_arrays<const double>(block, unknowns_of), rows(block),
                           packed + offset(block));
    }
    double* const to = packed + separator_offset();
    const double* const own = unknowns_of(0);
    for_each_separator([&](std::size_t j, std::size_t unknown) { to[j] = own[unknown]; });
  }
  template <class UnknownsOf>
  void unpack(const double* packed, const UnknownsOf& unknowns_of) const {
    for (std::size_t block = blocks(); block-- > 0;) {  // the last is likeliest to be in cache
      kernels_->deinterleave(packed + offset(block), rows(block),
                             lane_arrays<double>(block, unknowns_of));
    }
    const double* const from = packed + separator_offset();
    double* const own = unknowns_of(0);
    for_each_separator([&](std::size_t j, std::size_t unknown) { own[unknown] = from[j]; });
  }

  // Describes this layout as an Ordering. The result refers to `list`, which must outlive it.
  Ordering ordering(Buffer<double>& list) const {
    if (side_by_side()) return {Ordering::Kind::side_by_side, unknowns()};
    Buffer<double> natural(size());
    std::iota(natural.data(), natural.data() + size(), 0.0);
    list.resize(size());
    pack([&](std::size_t) { return natural.data(); }, list.data());
    return {Ordering::Kind::listed, unknowns(), list.span()};
  }

  // Fills one block of a matrix that is laid out as in kernels/sweeps.hpp. row_of(member, unknown)
  // gives the three entries of a row. `repeats` says that each member's inner rows are all equal.
  template <class RowOf>
  void pack_rows(std::size_t block, const RowOf& row_of, bool repeats, double* matrix) const {
    const std::size_t count = rows(block);
    double* const start = matrix + 3 * offset(block);
    const auto fill = [&](std::size_t begin, std::size_t end) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        double* to = start + 3 * lanes * begin + lane;
        const std::size_t first = first_unknown(block, lane);
        const std::size_t owner = member(lane);
        for (std::size_t i = begin; i < end; ++i, to += 3 * lanes) {
          const auto [left, middle, right] = row_of(owner, first + i);
          to[0] = left;
          to[lanes] = middle;
          to[2 * lanes] = right;
        }
      }
    };
    if (!repeats || count < 4) return fill(0, count);
    fill(0, 2);
    for (std::size_t i = 2; i + 1 < count; ++i)
      std::copy_n(start + 3 * lanes, 3 * lanes, start + 3 * lanes * i);
    fill(count - 1, count);
  }

 private:
  // With this many rows, a block's factors and state just fill a first-level cache of 32 KiB.
  static constexpr std::size_t most_rows = 64;

  template <class Double, class UnknownsOf>
  [[nodiscard]] LaneArrays<Double> lane_arrays(std::size_t block,
                                               const UnknownsOf& unknowns_of) const {
    LaneArrays<Double> result;
    result.stride = 1;
    if (side_by_side()) {
      for (std::size_t j = 0; j < lanes; ++j) result.lane[j] = unknowns_of(member(j));
    } else {
      Double* const first = unknowns_of(0) + first_unknown(block, 0);
      for (std::size_t j = 0, pitch = rows(block) + 1; j < lanes; ++j)
        result.lane[j] = first + j * pitch;
    }
    return result;
  }

  // Calls visit(j, unknown) for each separator j.
  template <class Visit>
  void for_each_separator(const Visit& visit) const {
    if (side_by_side()) return;
    std::size_t j = 0;
    std::size_t unknown = 0;
    for (std::size_t block = 0; block < blocks(); ++block) {
      for (const std::size_t pitch = rows(block) + 1; j < (block + 1) * lanes; unknown += pitch)
        visit(j++, unknown);
    }
    while (unknown < unknowns()) visit(j++, unknown++);
  }

  Partition partition_;
  std::size_t members_, fields_;
  bool side_by_side_;
  const Kernels* kernels_;
};

}  // namespace thetastep::detail
