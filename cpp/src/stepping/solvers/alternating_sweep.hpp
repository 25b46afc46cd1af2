// Many theta steps, without a source, of members that lie side by side.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

#include "stepping/solvers/factor_forms.hpp"
#include "stepping/vectors/layout.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// Eliminates from the two ends in turn, so that kernels/turn.hpp can join the backward sweep of one
// step and the forward sweep of the next in one pass. Each direction has its own factors.
class AlternatingSweep {
 public:
  // Fewer steps than this would not repay the two extra factorisations.
  static constexpr std::size_t least_steps = 64;

  explicit AlternatingSweep(const Layout& layout) : layout_(layout) {}

  void forget() { scale_ = 0; }
  // Factors the matrix, unless that has been done for this Update::scale since forget(). `row_of`
  // and `repeats` are passed to Layout::pack_rows(). The pivots must be positive.
  template <class RowOf>
  void factor(const RowOf& row_of, bool repeats, double scale) {
    if (scale == scale_) return;
    scale_ = scale;
    const std::size_t rows = layout_.unknowns();
    for (Buffer<double>& own : factors_) own.resize(3 * layout_.size());
    layout_.pack_rows(0, row_of, repeats, factors_[0].data());
    for (std::size_t entry = 0; entry < 3 * rows; ++entry)
      std::copy_n(&factors_[0][entry * lanes], lanes, &factors_[1][(3 * rows - 1 - entry) * lanes]);
    // A matrix that reads the same from both ends needs only one set of factors, which saves cache.
    sets_ = same_bits(factors_[0].data(), factors_[1].data(), factors_[0].size()) ? 1 : 2;
    for (std::size_t side = 0; side < sets_; ++side) {
      double* const own = factors_[side].data();
      std::array<double, lanes> least{};
      layout_.kernels().factor({own, nullptr, 0, false, true}, own, rows, least.data());
      constant_from_[side] = freeze_converged(own, rows) + 1;
      for (std::size_t i = rows; i-- > 0;) {
        double* const row = own + 3 * lanes * i;
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          row[lane] = i > 0 ? row[lane] * ((row - 2 * lanes)[lane] / row[lanes + lane]) : 1;
          row[lanes + lane] *= scale;
        }
      }
      // The forcing of the far end enters in place of a neighbour's value, so its weight g must be
      // p.
      std::copy_n(own + (3 * rows - 2) * lanes, lanes, own + (3 * rows - 1) * lanes);
    }
  }

  // Takes the steps in place in `update.out`. forcing(k) gives the boundary forcing of step k, for
  // each side and lane.
  template <class Forcing>
  void take(const Update& update, std::size_t steps, const Forcing& forcing) const {
    const std::size_t rows = layout_.unknowns();
    std::array<double, 3 * lanes> identity{};
    std::fill_n(&identity[lanes], lanes, 1);
    const Turn::Factors none{{identity.data(), 0}, 0, identity.data()};
    std::array<double, lanes> far{};
    for (std::size_t k = 0; k <= steps; ++k) {
      const std::size_t side = k % 2;  // The end at which this pass starts.
      constexpr auto pitch = static_cast<std::ptrdiff_t>(lanes);
      Turn pass{
          update.out + side * (rows - 1) * lanes, side == 0 ? pitch : -pitch, rows, none, none, 0};
      if (k > 0) pass.ending = from(1 - side, far.data());
      if (k == steps) return layout_.kernels().turn(pass);
      const auto& terms = forcing(k);
      pass.beginning = from(side, terms[side].data());
      pass.dropped = update.scale * update.keep;
      layout_.kernels().turn(pass);
      far = terms[1 - side];
    }
  }

 private:
  [[nodiscard]] Turn::Factors from(std::size_t side, const double* neighbours) const {
    const std::size_t set = std::min(side, sets_ - 1);
    return {{factors_[set].data(), 3 * lanes}, constant_from_[set], neighbours};
  }

  const Layout& layout_;
  double scale_ = 0;
  std::size_t sets_ = 2;
  // Both have an entry for the elimination from the left end and one for that from the right end.
  std::array<Buffer<double>, 2> factors_;
  std::array<std::size_t, 2> constant_from_{};
};

}  // namespace thetastep::detail
