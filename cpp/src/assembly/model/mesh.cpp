// Checks a problem's grid and contacts, splits the grid at the contacts, and locates positions.

#include "assembly/model/mesh.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "formula/table.hpp"
#include "support/checks.hpp"
#include "support/doubles.hpp"
#include "support/memory.hpp"

namespace thetastep {
namespace detail {
namespace {

void require_sound(const Contact& contact, std::size_t number) {
  const std::string name = text("contacts[", number, "]");
  require_finite(name + ".x", contact.x);
  if (!(contact.resistance >= 0 && contact.resistance < infinity)) {
    refuse(name, " has resistance=", contact.resistance,
           ". Give a finite number, 0 or more: one over the contact's conductance.");
  }
  if (!(contact.partition > 0 && contact.partition < infinity)) {
    refuse(name, " has partition=", contact.partition,
           ". Give a finite number above 0: u_right / u_left in equilibrium.");
  }
}

}  // namespace

double position_rounding(std::span<const double> x) {
  const double size = std::max(-x.front(), x.back());
  // This allows for the few operations by which a position is usually computed.
  constexpr double roundings = 8;
  const double least = roundings * epsilon * size;
  // Larger positions might overflow when they are converted to float.
  constexpr double float_range = 1e38;
  if (!(size < float_range)) return least;
  // Short binary fractions, such as halves and quarters, equal floats without having been rounded.
  // So a value counts as rounded only if it uses more than 18 of the 53 bits of a double.
  constexpr int spare_bits_if_exact = 35;
  bool rounded = false;
  for (const double value : x) {
    if (static_cast<double>(static_cast<float>(value)) != value) return least;
    rounded |= std::countr_zero(std::bit_cast<std::uint64_t>(value)) < spare_bits_if_exact;
  }
  if (!rounded) return least;
  double narrowest = infinity;
  for (std::size_t i = 1; i < x.size(); ++i) {
    if (x[i] > x[i - 1]) narrowest = std::min(narrowest, x[i] - x[i - 1]);
  }
  // Allow twice the epsilon of a float, but stay far below the width of any cell.
  constexpr double float_rounding = 0x1p-22;
  constexpr double roundings_per_cell = 100;
  return std::max(least, std::min(float_rounding * size, narrowest / roundings_per_cell));
}

Mesh::Mesh(const Problem& problem, bool coupled)
    : grid_(problem.grid),
      x_(grid_.x()),
      geometry_(problem.geometry),
      rounding_(even() ? position_rounding(std::array{x_[0], x_[1], x_.back()})
                       : position_rounding(x_)) {
  if (grid_.tol() > 0) {
    refuse("grid is adaptive, so it has no nodes until solve or steady_state has chosen them. ",
           "Replace it by those of a solution: Grid(np.unique(sol.x)).");
  }
  if (!slab() && x_.front() < 0) {
    refuse("grid starts at ", x_.front(),
           ", but in this geometry x is a radius. Start it at 0 or above.");
  }
  if (!problem.contacts.empty()) split_at(problem.contacts, coupled);
}

// Checks contact `number`, and returns the node of the grid at which it lies.
std::size_t Mesh::node_of(const Contact& contact, std::size_t number) const {
  require_sound(contact, number);
  const std::size_t cell = find_interval(x_, contact.x);
  const std::size_t node = find_nearest(x_, contact.x);
  // Nodes that were computed by adding up widths carry more than a few roundings, so a contact may
  // also miss its node by this share of a cell.
  constexpr double summation_error = 1e-9;
  const double slack = std::max(rounding_, summation_error * width(cell));
  if (contact.x <= end(0) + slack || contact.x >= end(1) - slack) {
    refuse("contacts[", number, "] is at x=", contact.x, ", which is not inside the grid from ",
           end(0), " to ", end(1), ". Give an inner node; a resistance at an end is ",
           "Robin(transfer=1 / resistance).");
  }
  if (std::abs(contact.x - x_[node]) > slack) {
    refuse("contacts[", number, "] is at x=", contact.x, ", between the nodes ", x_[cell], " and ",
           x_[cell + 1], ". Put a node there, as Grid.layered does on each of its edges.");
  }
  return node;
}

void Mesh::split_at(std::span<const Contact> contacts, bool coupled) {
  std::vector<std::pair<std::size_t, std::size_t>> order;  // each contact's node and index
  order.reserve(contacts.size());
  for (std::size_t i = 0; i < contacts.size(); ++i) order.emplace_back(node_of(contacts[i], i), i);
  std::ranges::sort(order);
  Split split;
  reserve(split.x, x_.size() + order.size());
  double scale = 1;
  std::size_t next = 0;
  for (const auto& [node, number] : order) {
    const Contact& contact = contacts[number];
    if (node == next) {
      refuse("contacts has two at x=", contact.x,
             ". Give one, with the sum of their resistances and the product of their partitions.");
    }
    split.x.insert(split.x.end(), &x_[next], &x_[node] + 1);
    next = node;
    const std::size_t cell = split.x.size() - 1;
    const double conductance =
        std::min(area(x_[node]) * scale / contact.resistance, ContactCell::tied);
    const bool merged = contact.resistance == 0 || (conductance == ContactCell::tied && !coupled);
    scale *= contact.partition;
    // These limits keep the scaled coefficients and states far from overflow and underflow. The
    // message below quotes them.
    constexpr double least_scale = 1e-40;
    constexpr double most_scale = 1e40;
    if (!(scale > least_scale && scale < most_scale)) {
      refuse("The partitions up to contacts[", number, "] multiply to ", scale,
             ". Keep that between 1e-40 and 1e40.");
    }
    split.contact_cells.push_back(
        {cell, cell - split.merged.size(), merged ? 0 : conductance, scale});
    if (merged) split.merged.push_back(split.contact_cells.back().vertex);
    scaled_ |= scale != 1;
  }
  split.x.insert(split.x.end(), &x_[next], &x_.back() + 1);
  split.asked = split.x;
  for (std::size_t i = 0; i < order.size(); ++i) {
    const std::size_t cell = split.contact_cells[i].cell;
    const auto [low, high] = std::minmax(split.x[cell], contacts[order[i].second].x);
    split.asked[cell] = std::max(low - rounding_, std::midpoint(split.x[cell - 1], low));
    split.asked[cell + 1] = std::min(high + rounding_, std::midpoint(high, split.x[cell + 2]));
  }
  split_ = std::make_shared<const Split>(std::move(split));
  x_ = split_->x;
}

std::size_t Mesh::vertex(std::size_t node) const {
  const std::size_t passed = contacts_before(node);
  if (passed == 0) return node;
  const ContactCell& last = contact_cells()[passed - 1];
  return last.vertex + (node - last.cell) - (last.conductance == 0 ? 1 : 0);
}

void Mesh::show(std::span<const double> state, std::span<double> u) const {
  if (!split_) return void(std::ranges::copy(state, u.begin()));
  const double* from = state.data();
  std::size_t node = 0;
  double factor = 1;
  for (const ContactCell& contact_cell : contact_cells()) {
    for (; node <= contact_cell.cell; ++node) u[node] = factor * *from++;
    if (contact_cell.conductance == 0) --from;
    factor = contact_cell.scale;
  }
  for (; node < u.size(); ++node) u[node] = factor * *from++;
}

double Mesh::snapped(double x, double slack) const {
  const double node = x_[find_nearest(x_, x)];
  return std::abs(x - node) <= slack ? node : x;
}

CellPosition Mesh::locate(std::string_view name, double x) const {
  // A computed position may overshoot an end by this share of the largest coordinate, which is a
  // few hundred roundings.
  constexpr double overshoot = 1e-13;
  const double slack = std::max(rounding_, overshoot * std::max(-end(0), end(1)));
  if (!(x >= end(0) - slack && x <= end(1) + slack))
    refuse(name, "=", x, " is not on the grid. Give positions from ", end(0), " to ", end(1), ".");
  const std::size_t cell = find_interval(x_, x);
  if (cell > 0 && contact_cell(cell - 1) != nullptr && x <= asked_x()[cell]) return {cell - 2, 1};
  if (contact_cell(cell + 1) != nullptr && x >= asked_x()[cell + 1]) return {cell, 1};
  return {cell, std::clamp((x - x_[cell]) / (x_[cell + 1] - x_[cell]), 0.0, 1.0)};
}

std::vector<CellPosition> Mesh::locate(std::string_view name, std::span<const double> x) const {
  return tabulate<CellPosition>(x.size(), [&](std::size_t i) {
    const CellPosition place = locate(name, x[i]);
    const bool again =
        i > 0 && x[i] == x[i - 1] && place.fraction == 1 && contact_cell(place.cell + 1) != nullptr;
    return again ? CellPosition{place.cell + 2, 0} : place;
  });
}

}  // namespace detail

std::vector<double> positions(const Problem& problem) {
  return detail::copy_of(detail::Mesh(problem).x());
}

}  // namespace thetastep
