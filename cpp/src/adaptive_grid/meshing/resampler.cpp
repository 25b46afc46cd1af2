// Chooses a stencil of up to four nodes for each position, and evaluates its Lagrange polynomial.

#include "adaptive_grid/meshing/resampler.hpp"

#include <algorithm>

#include "support/memory.hpp"

namespace thetastep::detail {

Resampler::Resampler(const Mesh& mesh, std::span<const double> breaks, std::span<const double> x)
    : ends_piece_(mesh.x().size()) {
  const auto nodes = mesh.x();
  for (const double at : breaks) {
    for (auto node = std::ranges::lower_bound(nodes, at); node != nodes.end() && *node == at;
         ++node)
      ends_piece_[static_cast<std::size_t>(node - nodes.begin())] = true;
  }
  for (const ContactCell& contact_cell : mesh.contact_cells())
    ends_piece_[contact_cell.cell] = ends_piece_[contact_cell.cell + 1] = true;
  ends_piece_.front() = ends_piece_.back() = true;
  const std::vector<CellPosition> places = mesh.locate("x_eval", x);
  interpolants_ = tabulate<Interpolant>(x.size(), [&](std::size_t i) {
    const auto [cell, fraction] = places[i];
    if (fraction == 0 || fraction == 1) return Interpolant{places[i], 0, 0, {}};
    std::size_t first = cell;
    std::size_t last = cell + 1;
    for (int turn = 0; turn < 2; ++turn) {
      if (last - first < 3 && !ends_piece_[first]) --first;
      if (last - first < 3 && !ends_piece_[last]) ++last;
    }
    Interpolant own{places[i], first, last - first + 1, {}};
    for (std::size_t j = first; j <= last; ++j) {
      double above = 1;
      double below = 1;
      const double unit = 1 / (nodes[cell + 1] - nodes[cell]);
      for (std::size_t k = first; k <= last; ++k) {
        above *= k == j ? 1 : (x[i] - nodes[k]) * unit;
        below *= k == j ? 1 : (nodes[j] - nodes[k]) * unit;
      }
      own.weights[j - first] = above / below;
    }
    return own;
  });
}

double Resampler::cubic(std::span<const double> u, std::size_t i) const {
  const auto& [place, first, count, weights] = interpolants_[i];
  if (count == 0) return linear(u, i);
  const double base = u[place.cell];
  double change = 0;
  bool rises = true;
  bool falls = true;
  for (std::size_t k = 0; k < count; ++k) {
    change += weights[k] * (u[first + k] - base);
    rises &= k == 0 || u[first + k] >= u[first + k - 1];
    falls &= k == 0 || u[first + k] <= u[first + k - 1];
  }
  const double other = u[place.cell + 1];
  if (!rises && !falls) return base + change;
  return std::clamp(base + change, std::min(base, other), std::max(base, other));
}

std::vector<std::size_t> shared_nodes(std::span<const double> fine,
                                      std::span<const double> coarse) {
  std::size_t at = 0;
  return tabulate<std::size_t>(coarse.size(), [&](std::size_t i) {
    while (fine[at] < coarse[i]) ++at;
    return at++;
  });
}

}  // namespace thetastep::detail
