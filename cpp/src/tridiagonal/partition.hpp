// How one long system is cut so that its pieces fill vector lanes.
//
//   nodes       S p p p S p p p S ... S p p p | S p p p S ... p p p | S S S
//               '------ block 0: 16 pieces ---'------ block 1 ------' tail
//
// A separator S stands before every piece p, and the nodes left over at the end are separators too,
// so nothing is padded. Once the separators are known the pieces are independent. The cut depends
// on the size alone, never on the thread count or the instruction set.
#pragma once

#include <algorithm>
#include <cstddef>

#include "kernels/kernels.hpp"

namespace thetastep::detail {

// The positions of the blocks, pieces and separators, for pieces of at most `most_rows` rows.
class Partition {
 public:
  Partition(std::size_t size, std::size_t most_rows) : size_(size) {
    // Pieces of a single row would be slower than the separators that they save.
    constexpr std::size_t least_pitch = 3;
    if (size <= lanes * least_pitch) return;
    const std::size_t pitches = (size - 1) / lanes;
    blocks_ = (pitches + most_rows) / (most_rows + 1);
    pitch_ = pitches / blocks_;
    longer_ = pitches % blocks_;
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t blocks() const { return blocks_; }
  [[nodiscard]] std::size_t pieces() const { return blocks_ * lanes; }
  [[nodiscard]] std::size_t separators() const { return pieces() + size_ - start(blocks_); }
  // The length of each piece in a block.
  [[nodiscard]] std::size_t rows(std::size_t block) const {
    return pitch_ - 1 + (block < longer_ ? 1 : 0);
  }
  // The node of a block's first separator.
  [[nodiscard]] std::size_t start(std::size_t block) const {
    return lanes * (block * pitch_ + std::min(block, longer_));
  }
  [[nodiscard]] std::size_t separator_node(std::size_t separator) const {
    if (separator >= pieces()) return start(blocks_) + separator - pieces();
    const std::size_t block = separator / lanes;
    return start(block) + (separator % lanes) * (rows(block) + 1);
  }

 private:
  std::size_t size_;
  std::size_t blocks_ = 0;
  std::size_t pitch_ = 0;   // from one separator to the next
  std::size_t longer_ = 0;  // the number of leading blocks whose pitch is pitch_ + 1
};

}  // namespace thetastep::detail
