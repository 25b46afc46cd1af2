// Fits a function of the solution with polynomial pieces, to about 13 digits.
//
// A piece is interpolated at Chebyshev points, and is split until its fit is accurate. The jumps of
// a formula are found from its breakpoints. Narrow peaks are found from its interval bounds, or
// else by a scan at evenly spaced points. Splits are made at round binary numbers, so the narrow
// pieces around a jump or a singularity do not depend on the range that was asked for.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "formula/analysis/breakpoints.hpp"
#include "formula/analysis/pulses.hpp"
#include "formula/table.hpp"

namespace thetastep::detail {

// The straight line between two values. Its origin is the end nearer to 0, so that a solution which
// starts from 0 keeps all its digits.
inline Polynomial chord(double from, double to, std::array<double, 2> ends) {
  const std::size_t near = std::abs(to) < std::abs(from) ? 1 : 0;
  return {from, to, near == 0 ? from : to, 1 / (to - from), {ends[near], ends[1] - ends[0]}, true};
}

// Holds one function, and fits it on any interval.
class PolynomialFitter {
 public:
  using Function = std::function<void(std::span<const double> u, std::span<double> out)>;
  // A jump is either kept, or spread over a ramp as in regularised(), so that the fit is
  // continuous.
  enum class Jumps : std::uint8_t { kept, ramped };

  // `formula` takes the solution in place of the time. `scan` is scratch for the points and values
  // of a scan, which several fitters may share. If it is empty, the formula's bounds are searched.
  PolynomialFitter(Formula formula, std::span<double> scan, Jumps jumps)
      : formula_(std::move(formula)), jumps_(jumps), scan_(scan) {}
  PolynomialFitter(Function function, std::span<double> scan, Jumps jumps)
      : function_(std::move(function)), jumps_(jumps), scan_(scan) {}

  // What is needed to read a formula is large, and there may be a fitter for every node. So it is
  // made by open() and freed by close(), and the functions below must be called in between.
  void open();
  void close() { reader_.reset(); }

  [[nodiscard]] bool has_ramps() const { return jumps_ == Jumps::ramped; }
  // Says that the solution starts from this value, which may be the very threshold of a jump.
  void note_start(double u) { start_ = u; }

  // Appends pieces that cover [from, to]. Where the function is not finite, their coefficients are
  // NaN. `scale` is the typical size of the changes in the solution.
  void fit(double from, double to, double scale, std::vector<Polynomial>& pieces);
  // A single piece on [from, to], if one is accurate. It is not searched for narrow peaks.
  std::optional<Polynomial> fit_whole(double from, double to);

 private:
  // An interpolant, and its quality.
  struct Fit {
    Polynomial piece;
    std::array<double, 2> ends;  // The first and the last sample.
    double size = 0;             // The largest magnitude of a sample.
    double error = 0;            // The largest of the last Chebyshev coefficients.
    double tolerance = 0;        // The error that counts as accurate.
    std::size_t finite = 0;      // The number of finite samples.
  };
  struct Reader {
    FormulaSampler sampler;
    PulseSearch pulses;
    Breakpoints breakpoints{};
  };

  void sample(std::span<const double> u, std::span<double> out);
  Fit interpolate(double from, double to);
  double refine(const Fit& fit, double last_error, std::vector<Polynomial>& pieces);
  Span room_at(const Breakpoint& point);
  bool add_ramp(const Fit& fit, std::vector<Polynomial>& pieces);
  [[nodiscard]] bool is_threshold(double u, double other) const;
  [[nodiscard]] bool can_split(const Polynomial& piece) const;
  [[nodiscard]] std::optional<double> hidden(const Polynomial& piece, double tolerance) const;
  void fit_between_breakpoints(double from, double to, std::vector<Polynomial>& pieces);

  Function function_;
  std::optional<Formula> formula_;
  Jumps jumps_;
  std::unique_ptr<Reader> reader_;
  std::span<double> scan_, scanned_at_, scanned_;
  double start_ = 0;
  double largest_ = 0;  // The largest magnitude of the function so far.
  double width_ = 0;    // Of the interval that is being fitted.
  std::size_t splits_left_ = 0;
};

}  // namespace thetastep::detail
