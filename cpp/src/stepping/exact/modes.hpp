// The slow eigenmodes of a constant tridiagonal A whose couplings are positive.
//
// Such a matrix is symmetric in a weighted inner product. The "rate" of a mode is its rate of
// decay, which is minus its eigenvalue, and its "shape" is its eigenvector. Each rate is bracketed
// by counting negative pivots, and each shape is found by eliminating from both ends. The pivots
// are built from row sums, as in kernels/factor.hpp, so a rate has all its digits even if others
// are 1e12 times larger. The work is proportional to the unknowns times the modes.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "kernels/kernels.hpp"

namespace thetastep::detail {

// Counts and finds the slow modes, and splits vectors into those modes and a fast remainder.
class Modes {
 public:
  // The outer entries of the two end rows are couplings to boundary values of 0. A mode is slow
  // unless it decays to rounding within the time `wait`.
  Modes(std::vector<Row> rows, double wait);

  // Whether the couplings are positive and the scales are within range. If not, count() is 0, and
  // find() must not be called.
  [[nodiscard]] bool exist() const { return exist_; }
  [[nodiscard]] std::size_t count() const { return count_; }
  // A bound on the factor by which the unequal weights of the inner product can magnify rounding.
  [[nodiscard]] double imbalance() const { return imbalance_; }

  // Finds the rates and shapes, which the functions below need. Returns false if some modes could
  // not be told apart.
  bool find();
  // The rate of decay of mode k. The rates increase with k.
  [[nodiscard]] double rate(std::size_t k) const { return shifted_rates_[k] - shift_; }
  [[nodiscard]] std::span<const double> shape(std::size_t k) const {
    return std::span(shapes_).subspan(k * rows_.size(), rows_.size());
  }
  // An estimate of the relative error in a sum of the modes that has been advanced by `duration`.
  [[nodiscard]] double error(double duration) const;

  // Returns the amount of each slow mode in `v`, and removes those modes from `v`.
  [[nodiscard]] std::vector<double> split(std::span<double> v) const;
  // Sets v = (-A)^-1 v. The vector must hold no slow modes.
  void solve_fast(std::span<double> v) const;

 private:
  // One row of an elimination. `ratio` is the row's value over that of the next row to be
  // eliminated. `share` is 1 - ratio, computed without cancellation.
  struct Ratio {
    double ratio, share;
  };

  // A trial value of a shifted rate, and what an elimination shows about it.
  struct Probe {
    double rate = 0;
    std::size_t below = 0;   // The number of modes with a smaller rate.
    double determinant = 0;  // In magnitude, and relative to the determinant at a rate of 0.
  };
  // A bracket around the rate of one mode.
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

  std::vector<Row> rows_;  // The rows of A - shift, all of whose modes decay.
  std::vector<double> weights_, per_pivot_;
  bool exist_ = false;
  double shift_ = 0;
  double fastest_ = 0;  // The largest shifted rate that a slow mode can have.
  Probe limit_;         // The probe at that rate.
  double imbalance_ = 0;
  double shape_error_ = 0;  // The estimated relative error of the shapes.
  std::size_t count_ = 0;
  std::vector<double> shifted_rates_, shapes_;
  std::vector<Ratio> from_left_, from_right_;
};

}  // namespace thetastep::detail
