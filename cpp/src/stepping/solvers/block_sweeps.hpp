// The factors of a block tridiagonal matrix, without pivoting. The rod is cut as for one field: the
// kernels eliminate its pieces, and then take the system of the separators as one more piece.
#pragma once

#include <vector>

#include "stepping/vectors/layout.hpp"

namespace thetastep::detail {

class BlockSweeps {
 public:
  // `bands` is as in BlockPieces, with null for those that are 0.
  BlockSweeps(const Layout& layout, std::size_t fields, std::vector<Band> bands, bool periodic);

  // `kind` is 0 for A, 1 for S and 2 for C.
  [[nodiscard]] const Band& band(std::size_t kind, std::size_t j, std::size_t k) const {
    return bands_[(kind * fields_ + j) * fields_ + k];
  }
  [[nodiscard]] double entry(std::size_t kind, std::size_t j, std::size_t k,
                             std::size_t slot) const {
    return band(kind, j, k).at[slot / lanes * band(kind, j, k).pitch + slot % lanes];
  }

  // Of the bands as they now are. Returns the sign of the determinant, or NaN if a pivot was 0.
  double factor();
  // Whether they lose no digits if they get through, with field k counted in units of scales[k].
  bool is_dominant(const double* scales);
  // In place for v + scale source, with an array for each field.
  void solve(double* const* v, const double* const* source, double scale);

 private:
  // Those of Kernels::factor_blocks for one piece; null where there is none.
  struct Responses {
    const double* at;
    std::size_t width;
  };

  [[nodiscard]] BlockPieces pieces(std::size_t block);
  [[nodiscard]] BlockPieces separators(std::size_t first, std::size_t count);
  [[nodiscard]] Responses responses(std::size_t piece) const;
  template <class Entry>
  void fold(const Entry& given, Responses before, Responses after, double* row) const;
  void find_even_bands();
  void pass_on(std::size_t block, double* const* v) const;
  void solve_separators(double* const* v);

  const Layout& layout_;
  std::size_t fields_, block_;
  std::vector<Band> bands_, piece_bands_, reduced_bands_;
  bool periodic_;
  bool crossed_ = false;
  Buffer<double> inverses_, responses_, scratch_, firsts_;
  Buffer<double> reduced_, reduced_inverses_;
  Buffer<double> seam_;  // the first row of a ring's separators
};

}  // namespace thetastep::detail
