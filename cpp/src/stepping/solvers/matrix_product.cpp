#include "stepping/solvers/matrix_product.hpp"

#include <algorithm>

namespace thetastep::detail {

MatrixProduct::MatrixProduct(const Layout& layout, std::span<const AssembledProblem> members)
    : layout_(layout),
      members_(members),
      matrix_(3 * layout.separator_offset()),
      result_(layout.size()),
      separators_(layout.separators()) {
  for (std::size_t j = 0; j < separators_.size(); ++j) {
    separators_[j].neighbours = {layout.neighbour_slot(j, 0), layout.neighbour_slot(j, 1)};
  }
}

std::array<double, 3> MatrixProduct::row(std::size_t member, std::size_t i) const {
  const AssembledProblem& problem = members_[member];
  const Row m = problem.mass_row(i);
  const Row a = scale_ == 0 ? Row{} : problem.row(i);
  const bool no_left = i == 0 && !problem.structure().periodic;
  const bool no_right = i + 1 == problem.size() && !problem.structure().periodic;
  const double left = no_left ? 0 : scale_ * a.lower;
  const double right = no_right ? 0 : scale_ * a.upper;
  return {no_left ? 0 : m.lower + left, 1 - m.lower - m.upper + (scale_ * a.sum - left - right),
          no_right ? 0 : m.upper + right};
}

void MatrixProduct::set_scale(double scale) {
  if (scale == scale_) return;
  scale_ = scale;
  // If the inner rows are equal, one row serves a whole block, and the rest need not be loaded.
  equal_rows_ = !layout_.side_by_side();
  const bool repeats = all_repeat(members_);
  for (std::size_t i = 2; equal_rows_ && !repeats && i + 1 < layout_.unknowns(); ++i)
    equal_rows_ = row(0, i) == row(0, 1);
  for (std::size_t block = 0; block < layout_.blocks(); ++block) {
    layout_.pack_rows(
        block, [this](auto member, auto i) { return row(member, i); }, repeats, matrix_.data());
  }
  for (std::size_t j = 0; j < separators_.size(); ++j) {
    separators_[j].row = row(0, layout_.separator_unknown(j));
  }
}

void MatrixProduct::of_block(std::size_t block, const double* u, const Sweep& pieces) {
  static constexpr std::array<double, lanes + 1> nothing{};
  const double* const before =
      layout_.side_by_side() ? nothing.data() : u + layout_.separator_offset() + block * lanes;
  const std::size_t at = layout_.offset(block);
  Sweep sweep = pieces;
  sweep.factors = &matrix_[3 * at];
  sweep.rhs = nullptr;
  sweep.constant_from = equal_rows_ ? 0 : sweep.rows;
  layout_.kernels().multiply(sweep, before, before + 1, &result_[at]);
}

void MatrixProduct::of_separators(const double* u) {
  double* out = &result_[layout_.separator_offset()];
  const double* own = u + layout_.separator_offset();
  for (const auto& [row, neighbours] : separators_) {
    *out++ = row[0] * u[neighbours[0]] + row[1] * *own++ + row[2] * u[neighbours[1]];
  }
}

}  // namespace thetastep::detail
