/// @file
/// The nodes at which a solution is computed.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

namespace thetastep {

/// Increasing nodes, both ends included, that make at least two cells. Copies share the nodes.
class Grid {
 public:
  /// @throws InvalidArgument unless there are three or more nodes, finite and increasing.
  explicit Grid(std::vector<double> nodes);

  // Declaring the copies suppresses the moves, which would leave behind a grid without nodes.
  Grid(const Grid&) = default;
  Grid& operator=(const Grid&) = default;
  ~Grid() = default;

  /// `cells` equal cells from `a` to `b`.
  [[nodiscard]] static Grid uniform(double a, double b, std::size_t cells);
  /// A node on every edge, and `cells[i]` equal cells between `edges[i]` and `edges[i + 1]`.
  [[nodiscard]] static Grid layered(const std::vector<double>& edges,
                                    const std::vector<std::size_t>& cells);
  /// A node on every edge, and `cells` equal cells in every layer.
  [[nodiscard]] static Grid layered(const std::vector<double>& edges, std::size_t cells);

  /// A grid on which the solver places the nodes, and moves them during a run, so that the error of
  /// every output is within `tol` times the range of `u`. It can be used with solve() and
  /// steady_state(), whose results list the nodes that were chosen.
  [[nodiscard]] static Grid adaptive(double a, double b, double tol = 1e-4);

  /// The tolerance of an adaptive grid, or 0 for any other grid.
  [[nodiscard]] double tol() const noexcept { return tol_; }
  /// The `cells() + 1` nodes. For an adaptive grid, only the first and the last have a meaning.
  [[nodiscard]] std::span<const double> x() const noexcept { return *nodes_; }
  [[nodiscard]] std::size_t size() const noexcept { return nodes_->size(); }
  [[nodiscard]] std::size_t cells() const noexcept { return size() - 1; }
  /// The width of every cell if the nodes are evenly spaced up to their rounding, else zero.
  [[nodiscard]] double spacing() const noexcept { return spacing_; }

 private:
  std::shared_ptr<const std::vector<double>> nodes_;
  double spacing_ = 0;
  double tol_ = 0;
};

}  // namespace thetastep
