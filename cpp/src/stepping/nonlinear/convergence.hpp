// Decides when Newton's iteration has converged, needs a new matrix, or must give up.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "stepping/nonlinear/safeguard.hpp"

namespace thetastep::detail {

// The convergence tests of one solve. They judge the sizes of the Newton corrections, each in units
// of the iteration's tolerance. The "contraction" is the ratio of one size to the size before it.
// All the limits here are empirical.
class Convergence {
 public:
  // `expected` is the contraction to assume until one has been measured. An iteration that stalls
  // at a size of up to `noise` counts as converged. With an `approximate` Jacobian the iteration
  // converges only linearly, however fresh the matrix is.
  Convergence(double expected, double noise, bool approximate)
      : contraction_(expected), noise_(noise), approximate_(approximate) {}

  void add(double size, bool fresh_matrix, Safeguard::Outcome outcome) {
    // An iteration has stalled if it contracts no better than this in spite of a fresh matrix.
    constexpr double stalled_contraction = 0.9;
    const bool safeguarded = outcome == Safeguard::Outcome::far_from_prediction;
    if (count_++ > 0) contraction_ = size / size_;
    if (count_ == 1) first_size_ = size;
    size_ = size;
    // Kinks can send the iteration round in a circle, in which the sizes repeat.
    constexpr double same = 1e-3;
    cycles_ =
        std::ranges::any_of(sizes_, [&](double old) { return std::abs(old - size) < same * size; });
    sizes_[static_cast<std::size_t>(count_) % sizes_.size()] = safeguarded ? size : 0;
    // The size of a safeguarded correction says nothing about the contraction.
    trusted_ = !safeguarded && !safeguarded_;
    safeguarded_ = safeguarded;
    settled_ = outcome == Safeguard::Outcome::as_predicted;
    stalled_ = count_ > 1 && fresh_matrix && trusted_ && contraction_ > stalled_contraction;
    if (stalled_ && size >= first_size_) ++stalls_;
  }
  // Whether the next correction should be halved, to break out of such a circle.
  [[nodiscard]] bool cycles() const { return cycles_; }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] double contraction() const { return contraction_; }
  [[nodiscard]] bool converged() const {
    if (stalled_ && size_ <= noise_) return true;
    // At a constant contraction c, the corrections still to come add up to size c / (1 - c).
    return settled_ && (size_ <= 1 || (trusted_ && contraction_ * size_ <= 1 - contraction_));
  }
  // Whether to renew the matrix: either the safeguard has acted, or three more iterations with the
  // present matrix would not reach the tolerance.
  [[nodiscard]] bool slow() const {
    // Renewing an approximate Jacobian gains little, so it is considered only this often.
    constexpr int renewal_interval = 4;
    if (approximate_ && !safeguarded_ && count_ % renewal_interval != 0) return false;
    return safeguarded_ || (count_ > 1 && contraction_ * contraction_ * contraction_ * size_ > 1);
  }
  [[nodiscard]] bool hopeless() const {
    // These budgets weigh wasted iterations against retrying with a shorter step. Linear
    // convergence needs the larger one.
    constexpr int most_iterations = 40;
    constexpr int most_approximate_iterations = 200;
    constexpr int most_stalls = 6;
    return count_ >= (approximate_ ? most_approximate_iterations : most_iterations) ||
           stalls_ >= most_stalls;
  }

 private:
  double contraction_;
  double noise_;
  bool approximate_;
  double size_ = 0;
  double first_size_ = 0;
  int count_ = 0;
  int stalls_ = 0;
  bool stalled_ = false;
  bool settled_ = false;
  bool cycles_ = false;
  std::array<double, 8> sizes_{};  // Those of the last iterations that were safeguarded.
  bool trusted_ = true;
  bool safeguarded_ = false;
};

}  // namespace thetastep::detail
