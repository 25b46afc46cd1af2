// The product of M + scale A with a packed vector, leaving out the couplings to boundary values.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <span>
#include <vector>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/vectors/layout.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// Holds M + scale A in the packed layout, and multiplies by it one block at a time.
class MatrixProduct {
 public:
  MatrixProduct(const Layout& layout, std::span<const AssembledProblem> members);

  // Rebuilds the matrix if `scale` has changed. The scale must be 0 if the operator varies.
  void set_scale(double scale);
  // Both write their part of the product to result(). of_block() also adds the source of `pieces`.
  void of_block(std::size_t block, const double* u, const Sweep& pieces);
  void of_separators(const double* u);
  [[nodiscard]] const double* result() const { return result_.data(); }

 private:
  [[nodiscard]] std::array<double, 3> row(std::size_t member, std::size_t i) const;

  const Layout& layout_;
  std::span<const AssembledProblem> members_;
  double scale_ = std::numeric_limits<double>::quiet_NaN();
  bool equal_rows_ = false;
  Buffer<double> matrix_;
  Buffer<double> result_;
  struct Separator {
    std::array<double, 3> row;
    std::array<std::size_t, 2> neighbours;
  };
  std::vector<Separator> separators_;
};

}  // namespace thetastep::detail
