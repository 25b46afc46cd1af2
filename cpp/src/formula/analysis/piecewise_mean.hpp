// The mean of a function of the solution between any two values, to about 13 digits.
//
// The function is fitted by polynomials, piece by piece, as far as it is asked about. Its range
// grows in shells that double in width. A formula shows its jumps and narrow peaks through its
// switches and bounds; anything else is scanned for them.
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

class PiecewiseMean {
 public:
  using Function = std::function<void(std::span<const double> u, std::span<double> out)>;

  // `formula` takes the solution in place of the time.
  explicit PiecewiseMean(Formula formula) : formula_(std::move(formula)) {}
  // `scan` is room, which several may share, for the places and values of a shell's samples.
  PiecewiseMean(Function function, std::span<double> scan);

  // Nothing is allocated until there are more pieces than this.
  void reserve(std::size_t pieces);
  void clear() { pieces_.clear(); }
  [[nodiscard]] bool empty() const { return pieces_.empty(); }
  // Where the function has no value, it counts with the nearest that it has. `scale` is the size
  // of the changes in the solution.
  double over(double a, double b, double scale);

 private:
  static constexpr std::size_t points = 13;
  struct Piece {
    double from, to;
    double stretch = 2 / (to - from);
    double before = 0;  // the integral up to it
    double whole = 0;   // the mean over it
    std::size_t terms = 1;
    std::array<double, points> integral{};  // the factors of z, z^2, ..., for z from -1 to 1

    [[nodiscard]] double mean(double a, double b) const;
  };
  struct Fit {
    double error, size, spread;
    std::size_t finite;  // of the samples
  };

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
  bool keeps_reader_ = false;  // it is large, and there may be one of these for every node
  std::span<double> scan_, scanned_at_, scanned_;
  std::vector<Piece> pieces_, shell_;
  double anchor_ = 0;
  double largest_ = 0;
  double shell_width_ = 0;
  std::size_t splits_left_ = 0;
  std::size_t hint_ = 0;
};

}  // namespace thetastep::detail
