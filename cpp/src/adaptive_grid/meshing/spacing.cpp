// Places nodes by equidistribution: the density 1 / h is integrated along the domain, and the nodes
// divide that integral into equal parts.

#include "adaptive_grid/meshing/spacing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/doubles.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// The number of cells from the left end up to each of many positions.
struct CumulativeCells {
  std::vector<double> x, cells;
};

// Integrates 1 / h, after lowering the widths h so that their slope is at most `growth`.
CumulativeCells cumulative_cells(const Spacing& spacing, double growth) {
  const auto& [x, h] = spacing;
  const double least = least_width(x.front(), x.back());
  std::vector<double> at_edges(x.size(), x.back() - x.front());
  for (std::size_t j = 0; j < h.size(); ++j) {
    at_edges[j] = std::min(at_edges[j], h[j]);
    at_edges[j + 1] = std::min(h[j], at_edges[j] + growth * (x[j + 1] - x[j]));
  }
  for (std::size_t j = h.size(); j-- > 0;)
    at_edges[j] = std::min(at_edges[j], at_edges[j + 1] + growth * (x[j + 1] - x[j]));
  CumulativeCells count{{x[0]}, {0}};
  for (std::size_t j = 0; j < h.size(); ++j) {
    for (double at = x[j]; at < x[j + 1];) {
      poll_at(count.x.size());
      const double own = std::max(least, std::min({h[j], at_edges[j] + growth * (at - x[j]),
                                                   at_edges[j + 1] + growth * (x[j + 1] - at)}));
      const double next = std::min(at + own / 2, x[j + 1]);
      count.cells.push_back(count.cells.back() + (next - at) / own);
      count.x.push_back(at = next);
    }
  }
  return count;
}

// Interpolates the table (from, to) linearly at `at`. `hint` is the interval that the previous call
// used, so `at` must not decrease between calls.
double interpolate_from_hint(std::span<const double> from, std::span<const double> to, double at,
                             std::size_t& hint) {
  while (hint + 2 < from.size() && from[hint + 1] <= at) ++hint;
  const double length = from[hint + 1] - from[hint];
  return length > 0 ? to[hint] + (to[hint + 1] - to[hint]) * ((at - from[hint]) / length)
                    : to[hint];
}

}  // namespace

double Spacing::cells() const {
  double sum = 0;
  for (std::size_t j = 0; j < h.size(); ++j) sum += (x[j + 1] - x[j]) / h[j];
  return sum;
}

void Spacing::refine(const Spacing& other) {
  Spacing both{{x[0]}, {}};
  for (std::size_t i = 0, j = 0; i < h.size() && j < other.h.size();) {
    const double end = std::min(x[i + 1], other.x[j + 1]);
    const double own = std::min(h[i], other.h[j]);
    const std::size_t n = both.h.size();
    // Merge with the previous piece if the widths are equal, or if both pieces fit in one cell.
    // Otherwise the number of pieces would grow with every call.
    if (n > 0 && (own == both.h[n - 1] || end - both.x[n - 1] <= std::min(own, both.h[n - 1]))) {
      both.x[n] = end;
      both.h[n - 1] = std::min(own, both.h[n - 1]);
    } else {
      both.x.push_back(end);
      both.h.push_back(own);
    }
    if (x[i + 1] == end) ++i;
    if (other.x[j + 1] == end) ++j;
  }
  *this = std::move(both);
}

void Spacing::narrow_at(double at, double width) {
  const double a = x.front();
  const double b = x.back();
  width = std::max(width, least_width(a, b));
  refine({{a, std::max(a, at - width), std::min(b, at + width), b}, {b - a, width, b - a}});
}

double least_width(double a, double b) {
  // The first limit ends the refinement at a singularity. The second keeps about three digits in
  // the width of a cell that has been halved twice.
  constexpr double least_share_of_length = 1e-10;
  constexpr double least_roundings = 4096;
  return std::max(least_share_of_length * (b - a), least_roundings * epsilon * std::max(-a, b));
}

std::vector<double> place_nodes(const Spacing& spacing, std::span<const double> fixed,
                                std::size_t least, double growth) {
  const CumulativeCells count = cumulative_cells(spacing, growth);
  std::vector<double> nodes{fixed[0]};
  std::size_t by_position = 0;
  std::size_t by_count = 0;
  double from = 0;
  for (std::size_t i = 1; i < fixed.size(); ++i) {
    const double to = interpolate_from_hint(count.x, count.cells, fixed[i], by_position);
    const std::size_t cells = std::max(least, static_cast<std::size_t>(std::ceil(to - from)));
    for (std::size_t k = 1; k < cells; ++k) {
      const double share = static_cast<double>(k) / static_cast<double>(cells);
      nodes.push_back(to - from < 1 ? std::lerp(fixed[i - 1], fixed[i], share)
                                    : interpolate_from_hint(count.cells, count.x,
                                                            from + (to - from) * share, by_count));
    }
    nodes.push_back(fixed[i]);
    from = to;
  }
  return nodes;
}

std::vector<double> halved(std::span<const double> nodes) {
  return tabulate<double>(2 * nodes.size() - 1, [&](std::size_t i) {
    return i % 2 == 0 ? nodes[i / 2] : std::midpoint(nodes[i / 2], nodes[i / 2 + 1]);
  });
}

}  // namespace thetastep::detail
