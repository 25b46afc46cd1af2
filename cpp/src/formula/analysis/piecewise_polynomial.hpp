// A function of the solution as piecewise polynomials, from which its value, its slope and its mean
// between any two points can be read in a few nanoseconds.
//
// The pieces cover only the range that has been asked for. That range grows outwards from the first
// value, the anchor, by adding intervals called shells, which double in width.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "formula/analysis/polynomial_fitter.hpp"

namespace thetastep::detail {

// The approximation of one function, which is extended on demand. Where the function is not finite,
// it takes the value at the edge of the adjoining piece. Every `scale` is the typical size of the
// changes in the solution.
class PiecewisePolynomial {
 public:
  explicit PiecewisePolynomial(PolynomialFitter fitter) : fitter_(std::move(fitter)) {}

  // Nothing is allocated until there are more pieces than this.
  void reserve(std::size_t pieces);
  void clear() { pieces_.clear(); }
  [[nodiscard]] bool empty() const { return pieces_.empty(); }

  [[nodiscard]] std::span<const Polynomial> pieces() const { return pieces_; }

  // Reads the function at a, or between a and b. The result is NaN if `a` is, or if the point is
  // absurdly far away.
  double read(Polynomial::Reading what, double a, double b, double scale);
  [[nodiscard]] bool covers(double u) const {
    return !empty() && u >= pieces_.front().from && u < pieces_.back().to;
  }
  // The piece that holds `u`, or the nearest piece. The search has no branch to mispredict.
  [[nodiscard]] std::size_t find(double u) const {
    std::size_t first = 0;
    for (std::size_t count = starts_.size(); count > 1; count -= count / 2)
      first = starts_[first + count / 2] <= u ? first + count / 2 : first;
    return first;
  }
  // Whether the approximation still stands for a function that has this value at `u`.
  bool agrees_with(double u, double value, double scale);

 private:
  // The integral of the function over one piece, and from the anchor to the start of that piece.
  struct Integrals {
    double own, before;
  };

  bool cover(double low, double high, double scale);
  void add_shell(double from, double to, double scale);
  void fill_gaps(bool upwards);
  void integrate();

  [[nodiscard]] double mean_across(std::size_t first, double a, double b) const;

  PolynomialFitter fitter_;
  bool stays_open_ = false;
  std::vector<Polynomial> pieces_, shell_;
  std::vector<Integrals> integrals_;
  std::vector<double> starts_;  // The start of each piece, for a quick search.
  double anchor_ = 0;
};

}  // namespace thetastep::detail
