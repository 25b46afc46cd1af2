#include "stepping/nonlinear/condensed_matrix.hpp"

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

namespace thetastep::detail {

CondensedMatrix::CondensedMatrix(const Layout& layout, std::size_t mobile, FieldMatrix& matrix,
                                 std::vector<Local> locals)
    : layout_(layout),
      mobile_(mobile),
      matrix_(matrix),
      locals_(std::move(locals)),
      inverses_(locals_.size() * layout.whole_rows()),
      work_(layout.whole_rows()) {}

void CondensedMatrix::apply(Op op, Band a, Band b, Op then, Band c, double* out) const {
  layout_.kernels().apply({op,
                           {a.at, a.pitch},
                           {b.at, b.pitch},
                           {c.at, c.pitch},
                           {out, lanes},
                           layout_.whole_rows() / lanes,
                           then,
                           /*swapped=*/true});
}

bool CondensedMatrix::renew() {
  // A pivot is 1 for a very short step, and falls only if the field grows by itself.
  constexpr double largest_inverse = 4;
  PerLane ones{};
  ones.fill(1);
  for (std::size_t k = 0; k < locals_.size(); ++k) {
    const Band pivots{locals_[k].matrix->rows() + lanes, 3 * lanes};
    apply(Op::divide, {ones.data(), 0}, pivots, Op::copy, pivots, inverses(k));
    std::fill(inverses(k) + layout_.size(), inverses(k) + layout_.whole_rows(), 0);
    PerLane low{};
    PerLane high{};
    layout_.kernels().extremes(inverses(k), layout_.whole_rows(), low.data(), high.data());
    if (std::ranges::min(low) < 0 || std::ranges::max(high) > largest_inverse) return false;
  }
  const Band work{work_.data(), lanes};
  for (std::size_t k = 0; k < locals_.size(); ++k) {
    apply(Op::multiply, locals_[k].by_mobile, {inverses(k), lanes}, Op::copy, work, work_.data());
    matrix_.subtract_products(locals_[k].in_mobile, work);
  }
  return true;
}

void CondensedMatrix::solve(double* v) {
  double* const mobile = v + layout_.start_of(mobile_);
  const Band work{work_.data(), lanes};
  for (std::size_t k = 0; k < locals_.size(); ++k) {
    const Band local{v + layout_.start_of(locals_[k].field), lanes};
    apply(Op::multiply, local, {inverses(k), lanes}, Op::copy, local, work_.data());
    apply(Op::multiply, locals_[k].in_mobile, work, Op::subtract, {mobile, lanes}, mobile);
  }
  matrix_.solve(mobile);
  for (std::size_t k = 0; k < locals_.size(); ++k) {
    double* const local = v + layout_.start_of(locals_[k].field);
    apply(Op::multiply, locals_[k].by_mobile, {mobile, lanes}, Op::subtract, {local, lanes},
          work_.data());
    apply(Op::multiply, work, {inverses(k), lanes}, Op::copy, work, local);
  }
}

}  // namespace thetastep::detail
