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

class MatrixProduct {
 public:
  MatrixProduct(const Layout& layout, std::span<const AssembledProblem> members);

  // Does nothing if it is the same as before. It must be 0 if the operator varies.
  void set_scale(double scale);
  // Both leave the product in result(). A block's also has the sweep's source added.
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
