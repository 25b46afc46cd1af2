/// @file
/// Data given as samples or as layers.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace thetastep {

/// A piecewise constant function of position, with one value for each layer between two edges. An
/// edge may fall between nodes.
class Layers {
 public:
  /// @throws InvalidArgument unless the edges increase and each layer has a finite value.
  Layers(std::vector<double> edges, std::vector<double> values);

  [[nodiscard]] std::span<const double> edges() const noexcept { return edges_; }
  [[nodiscard]] std::span<const double> values() const noexcept { return values_; }

 private:
  std::vector<double> edges_;
  std::vector<double> values_;
};

/// Samples over time, position or the solution.
class Table {
 public:
  /// What lies between two points.
  enum class Kind : std::uint8_t {
    linear,  ///< A straight line.
    step,    ///< Each value holds until the next point.
  };
  /// What lies beyond the first and last point.
  enum class Outside : std::uint8_t {
    error,   ///< Nothing: a problem or run that reaches there is refused.
    hold,    ///< The nearest value.
    repeat,  ///< The table again, with the distance from its first point to its last as period.
  };

  /// What the points are.
  enum class Over : std::uint8_t {
    unstated,  ///< Times at an end, `u` in `storage` and `advective_flux`, else positions.
    x,
    t,
    u,
  };

  /// @throws InvalidArgument unless two or more points increase and each has a finite value.
  Table(std::vector<double> points, std::vector<double> values, Kind kind = Kind::linear,
        Outside outside = Outside::error, Over over = Over::unstated);

  /// The value at a point.
  /// @throws InvalidArgument if the table has no value there.
  [[nodiscard]] double operator()(double at) const;

  [[nodiscard]] std::span<const double> points() const noexcept { return points_; }
  [[nodiscard]] std::span<const double> values() const noexcept { return values_; }
  [[nodiscard]] Kind kind() const noexcept { return kind_; }
  [[nodiscard]] Outside outside() const noexcept { return outside_; }
  [[nodiscard]] Over over() const noexcept { return over_; }

 private:
  std::vector<double> points_;
  std::vector<double> values_;
  Kind kind_;
  Outside outside_;
  Over over_;
};

}  // namespace thetastep
