// The checked constructors of Grid.

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include <thetastep/grid.hpp>

#include "support/checks.hpp"
#include "support/memory.hpp"

namespace thetastep {

using namespace detail;

namespace {

// Returns the spacing of nodes that are equidistant up to rounding, and 0 for any others. Nodes
// such as 0.1 i are not exactly equidistant. Recognising them gives every row the same entries, so
// the textbook step limits hold exactly and one row can stand for all.
double even_spacing(std::span<const double> x) {
  const double h = (x.back() - x.front()) / static_cast<double>(x.size() - 1);
  // A node may be off by the few roundings of a + i h, but never by a noticeable share of a cell.
  constexpr double roundings = 4;
  constexpr double most_share_of_cell = 1e-6;
  const double rounding = roundings * std::numeric_limits<double>::epsilon() *
                          std::max(std::abs(x.front()), std::abs(x.back()));
  const double slack = std::min(rounding, most_share_of_cell * h);
  for (std::size_t i = 1; i + 1 < x.size(); ++i) {
    if (std::abs(x.front() + static_cast<double>(i) * h - x[i]) > slack) return 0;
  }
  return h;
}

}  // namespace

Grid::Grid(std::vector<double> nodes) {
  if (nodes.size() < 3) {
    refuse("nodes has ", nodes.size(), " entries. Give 3 or more, which make at least 2 cells.");
  }
  require_increasing("nodes", nodes);
  spacing_ = even_spacing(nodes);
  nodes_ = std::make_shared<const std::vector<double>>(std::move(nodes));
}

Grid Grid::uniform(double a, double b, std::size_t cells) {
  require_finite("a", a);
  require_finite("b", b);
  if (a >= b) refuse("b=", b, " is not beyond a=", a, ". Give the left end first.");
  return layered({a, b}, cells);
}

Grid Grid::adaptive(double a, double b, double tol) {
  // Rounding errors dominate below this range, and a result above it would be too coarse to use.
  // The message quotes both limits.
  constexpr double least_tol = 1e-10;
  constexpr double most_tol = 0.1;
  if (!(tol >= least_tol && tol <= most_tol)) {
    refuse("tol=", tol, " is out of range. Give a share of the range of u from 1e-10, where ",
           "rounding takes over, to 0.1.");
  }
  // These few cells only stand in for the ones that the solver will choose.
  constexpr std::size_t placeholder_cells = 16;
  Grid grid = uniform(a, b, placeholder_cells);
  // A domain of this length, relative to its coordinates, still holds millions of distinct doubles.
  constexpr double least_relative_length = 1e-9;
  if (!(b - a > least_relative_length * std::max(-a, b)) || !std::isfinite(b - a))
    refuse("a=", a, " and b=", b,
           " leave no room for nodes to move. Move the origin, or rescale x.");
  grid.tol_ = tol;
  return grid;
}

Grid Grid::layered(const std::vector<double>& edges, std::size_t cells) {
  return layered(edges, std::vector(edges.empty() ? 0 : edges.size() - 1, cells));
}

Grid Grid::layered(const std::vector<double>& edges, const std::vector<std::size_t>& cells) {
  if (edges.size() < 2) refuse("edges has ", edges.size(), " entries. Give 2 or more.");
  require_increasing("edges", edges);
  require_size("cells", cells.size(), edges.size() - 1, "layer");
  std::size_t total = 0;
  for (std::size_t layer = 0; layer < cells.size(); ++layer) {
    const std::size_t count = cells[layer];
    if (count < (cells.size() == 1 ? 2U : 1U)) {
      refuse("cells=", count, " is too few. Give at least 1 for each layer and 2 in all.");
    }
    const double a = edges[layer];
    const double b = edges[layer + 1];
    const double resolution = std::numeric_limits<double>::epsilon() * std::max(-a, b);
    // Cells that are wider than this many roundings keep their nodes distinct.
    constexpr double least_roundings = 2;
    if (!((b - a) / static_cast<double>(count) > least_roundings * resolution)) {
      refuse("cells=", count, " between ", a, " and ", b,
             " are too narrow for floating point. Use fewer, or move the origin closer.");
    }
    total += count;
  }
  std::vector<double> nodes;
  reserve(nodes, total + 1);
  for (std::size_t layer = 0; layer < cells.size(); ++layer) {
    const double h = (edges[layer + 1] - edges[layer]) / static_cast<double>(cells[layer]);
    for (std::size_t i = 0; i < cells[layer]; ++i) {
      poll_at(i);
      nodes.push_back(edges[layer] + static_cast<double>(i) * h);
    }
  }
  nodes.push_back(edges.back());
  return Grid(std::move(nodes));
}

}  // namespace thetastep
