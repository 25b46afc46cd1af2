// Many theta steps of rods side by side, without a source, by kernels/turn.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

#include "stepping/solvers/factor_forms.hpp"
#include "stepping/vectors/layout.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

class AlternatingSweep {
 public:
  // The steps that repay its two factorisations.
  static constexpr std::size_t least_steps = 64;

  explicit AlternatingSweep(const Layout& layout) : layout_(layout) {}

  void forget() { scale_ = 0; }
  // The matrix is given as to Layout::pack_rows(). Its pivots must be positive.
  template <class RowOf>
  void factor(const RowOf& row_of, bool repeats, double scale) {
    if (scale == scale_) return;
    scale_ = scale;
    const std::size_t rows = layout_.unknowns();
    for (Buffer<double>& own : factors_) own.resize(3 * layout_.size());
    layout_.pack_rows(0, row_of, repeats, factors_[0].data());
    for (std::size_t entry = 0; entry < 3 * rows; ++entry)
      std::copy_n(&factors_[0][entry * lanes], lanes, &factors_[1][(3 * rows - 1 - entry) * lanes]);
    // A rod that is the same from both ends needs one set, which spares the cache.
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
      // The terms of the far end enter as a neighbour.
      std::copy_n(own + (3 * rows - 2) * lanes, lanes, own + (3 * rows - 1) * lanes);
    }
  }

  // forcing(k) gives the terms of step k, for each side and lane.
  template <class Forcing>
  void take(const Update& update, std::size_t steps, const Forcing& forcing) const {
    const std::size_t rows = layout_.unknowns();
    std::array<double, 3 * lanes> identity{};
    std::fill_n(&identity[lanes], lanes, 1);
    const Turn::Factors none{{identity.data(), 0}, 0, identity.data()};
    std::array<double, lanes> far{};
    for (std::size_t k = 0; k <= steps; ++k) {
      const std::size_t side = k % 2;  // at which the pass starts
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
  // For elimination from each side.
  std::array<Buffer<double>, 2> factors_;
  std::array<std::size_t, 2> constant_from_{};
};

}  // namespace thetastep::detail
