// The slow eigenmodes of a constant tridiagonal A whose couplings are positive.
//
// Such a matrix is symmetric in a weighted inner product. Its rates are bracketed by the
// signs of the pivots, and each shape by eliminating from both ends. The pivots are built from row
// sums, as in kernels/factor.hpp, so a rate has all its digits even if others are 1e12 times
// larger. The work is in proportion to the unknowns times the modes.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "kernels/kernels.hpp"

namespace thetastep::detail {

class Modes {
 public:
  // The outer entries of the end rows couple to values of 0. A mode is slow unless it dies out, to
  // rounding, in the time `wait`.
  Modes(std::vector<Row> rows, double wait);

  // Whether the matrix is of that kind. The rest needs it to be.
  [[nodiscard]] bool exist() const { return exist_; }
  [[nodiscard]] std::size_t count() const { return count_; }
  // A bound on how far the weights can magnify rounding.
  [[nodiscard]] double imbalance() const { return imbalance_; }

  // Returns whether they could be told apart. The rest needs that.
  bool find();
  // Of decay, in increasing order.
  [[nodiscard]] double rate(std::size_t k) const { return shifted_rates_[k] - shift_; }
  [[nodiscard]] std::span<const double> shape(std::size_t k) const {
    return std::span(shapes_).subspan(k * rows_.size(), rows_.size());
  }
  // Of a sum of the modes after that time, relative to its size.
  [[nodiscard]] double error(double duration) const;

  // Returns how much `v` has of each, and leaves the fast part.
  [[nodiscard]] std::vector<double> split(std::span<double> v) const;
  // v = (-A)^-1 v, for a fast part.
  void solve_fast(std::span<double> v) const;

 private:
  // The ratio of each value to the next further in, and the share of the excess that it passes on.
  struct Ratio {
    double ratio, share;
  };

  struct Probe {
    double rate = 0;
    std::size_t below = 0;
    double determinant = 0;  // its size, relative to that at a rate of 0
  };
  // Of rate k.
  struct Bounds {
    Probe low, high;
    int last_side = 0;

    [[nodiscard]] double guess(std::size_t k, bool halves) const;
    void narrow(std::size_t k, const Probe& probe);
  };

  void try_rates(std::span<Probe> probes) const;
  void find_rates();
  void eliminate(double rate);
  bool find_shape(std::size_t k, bool again);
  [[nodiscard]] double product(std::span<const double> a, std::span<const double> b) const;

  std::vector<Row> rows_;  // of A - shift, which has no growth
  std::vector<double> weights_, per_pivot_;
  bool exist_ = false;
  double shift_ = 0;
  double fastest_ = 0;  // that a slow shifted rate can be
  Probe limit_;         // at that rate
  double imbalance_ = 0;
  double doubt_ = 0;
  std::size_t count_ = 0;
  std::vector<double> shifted_rates_, shapes_;
  std::vector<Ratio> from_left_, from_right_;
};

}  // namespace thetastep::detail
