// Factors and solves a block tridiagonal matrix without pivoting, by kernels/blocks.hpp.
#pragma once

#include <vector>

#include "stepping/vectors/layout.hpp"

namespace thetastep::detail {

// Holds the factors. The domain is cut into pieces just as for a single field. The kernels
// eliminate those pieces, and then solve the system of the separators as one more piece.
class BlockSweeps {
 public:
  // `bands` is ordered like BlockPieces::bands. A null band stands for entries that are all 0.
  BlockSweeps(const Layout& layout, std::size_t fields, std::vector<Band> bands, bool periodic);

  // Entry (j, k) of a block of kernels/blocks.hpp. `kind` is 0 for A, 1 for S and 2 for C.
  [[nodiscard]] const Band& band(std::size_t kind, std::size_t j, std::size_t k) const {
    return bands_[(kind * fields_ + j) * fields_ + k];
  }
  [[nodiscard]] double entry(std::size_t kind, std::size_t j, std::size_t k,
                             std::size_t slot) const {
    return band(kind, j, k).at[slot / lanes * band(kind, j, k).pitch + slot % lanes];
  }

  // Factors the present values of the bands. Returns the sign of the determinant, or NaN if a pivot
  // was 0.
  double factor();
  // Whether the matrix is diagonally dominant, so that elimination without pivoting is stable.
  // Field k is measured in units of scales[k].
  bool is_dominant(const double* scales);
  // Replaces v by the solution for the right-hand side v + scale * source, where each pointer leads
  // to one array for each field.
  void solve(double* const* v, const double* const* source, double scale);

 private:
  // The responses that Kernels::factor_blocks has found for one piece, `width` entries apart. `at`
  // is null where there is no piece.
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
  Buffer<double> seam_;  // With periodic ends, the reduced row of the first separator.
};

}  // namespace thetastep::detail
