// The mean of a function of the solution between any two values, to about 13 digits.
//
// The function is approximated by piecewise polynomials, over only the range of values that has
// been asked for. That range grows outwards from the first value, the anchor, by adding intervals
// called shells, which double in width. The jumps and narrow peaks of a formula are found from its
// breakpoints and interval bounds. A function without a formula is scanned for them at evenly
// spaced points.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "formula/analysis/breakpoints.hpp"
#include "formula/analysis/pulses.hpp"

namespace thetastep::detail {

// The piecewise polynomial approximation of one function, which is extended on demand.
class PiecewiseMean {
 public:
  using Function = std::function<void(std::span<const double> u, std::span<double> out)>;

  // `formula` takes the solution in place of the time.
  explicit PiecewiseMean(Formula formula) : formula_(std::move(formula)) {}
  // `scan` is scratch for the points and values at which a shell is scanned. Several objects may
  // share it.
  PiecewiseMean(Function function, std::span<double> scan);

  // Nothing is allocated until there are more pieces than this.
  void reserve(std::size_t pieces);
  void clear() { pieces_.clear(); }
  [[nodiscard]] bool empty() const { return pieces_.empty(); }
  // The mean of the function between a and b. Where the function is not finite, the value at the
  // edge of the adjoining piece is used. `scale` is the typical size of the changes in the
  // solution.
  double over(double a, double b, double scale);

 private:
  // The number of Chebyshev points at which each piece is sampled.
  static constexpr std::size_t points = 13;
  // A polynomial on [from, to], in the variable z that runs from -1 to 1 over the piece.
  struct Piece {
    double from, to;
    double stretch = 2 / (to - from);
    double before = 0;  // the integral from the anchor to `from`
    double whole = 0;   // the mean over the whole piece
    std::size_t terms = 1;
    std::array<double, points> integral{};  // the antiderivative's coefficients of z, z^2, ...

    [[nodiscard]] double mean(double a, double b) const;
  };
  // The quality of a fit. `error` is the largest of the last Chebyshev coefficients, `size` the
  // largest magnitude of a sample, and `spread` the largest difference from the middle sample.
  struct Fit {
    double error, size, spread;
    std::size_t finite;  // the number of finite samples
  };

  // What is needed to sample a formula and to find its peaks and breakpoints.
  struct Reader {
    FormulaSampler sampler;
    PulseSearch pulses;
    Breakpoints breakpoints{};
  };

  void open_reader();
  bool cover(double low, double high, double scale);
  void add_shell(double from, double to, double scale);
  void refine(double from, double to, int depth, double last_error);
  Fit fit(Piece& piece);
  std::optional<double> hidden(const Piece& piece, double tolerance);
  std::size_t find(double u);

  Function function_;
  std::optional<Formula> formula_;
  std::unique_ptr<Reader> reader_;
  // The reader is freed after use unless reserve() was called, because it is large and there may be
  // a PiecewiseMean for every node.
  bool keeps_reader_ = false;
  std::span<double> scan_, scanned_at_, scanned_;
  std::vector<Piece> pieces_, shell_;
  double anchor_ = 0;
  double largest_ = 0;
  double shell_width_ = 0;
  std::size_t splits_left_ = 0;
  std::size_t hint_ = 0;
};

}  // namespace thetastep::detail
