#include "assembly/graph_site.hpp"

#include <algorithm>
#include <limits>

namespace thetastep::detail {
namespace {

// What is gathered, so that it is gathered once. A coefficient is its own number.
enum Quantity : std::uint8_t {
  area_of_face = 5,
  width_of_cell,
  half_volume,
  node,
  middle,
  at_an_end,
  parameter = 24
};

int key_of(int quantity, std::size_t side = 0, Half half = Half::own) {
  return 4 * quantity + 2 * static_cast<int>(side) + static_cast<int>(half);
}

bool always(const Rod& /*rod*/) { return true; }

}  // namespace

SiteGraph::SiteGraph(std::span<Rod* const> members, const Ordering& order, bool inlines, bool once)
    : rods(members.begin(), members.end()),
      ordering(order),
      inlines_formulas(inlines),
      single_use(once),
      traits(members[0]->traits()) {
  for (const Rod* rod : rods) traits.has_flow |= rod->traits().has_flow;
}

// get(site) gives the value, and is_uniform(rod) whether it is the same at all inner sites.
template <class Uniform, class Get>
Expr GraphSite::gathered(int key, bool varies, const Uniform& is_uniform, const Get& get) const {
  const bool one_site = unknown_ || std::ranges::all_of(graph_.rods, [&](const Rod* rod) {
                          return is_uniform(*rod);
                        });
  const std::size_t chosen = unknown_.value_or(1);
  if (one_site && !varies) {
    const double first = get(NodeSite{*graph_.rods[0], chosen});
    const auto agrees = [&](const Rod* rod) { return get(NodeSite{*rod, chosen}) == first; };
    if (std::all_of(graph_.rods.begin() + 1, graph_.rods.end(), agrees)) return first;
  }
  const auto known = std::ranges::find(inputs_, key, &std::pair<int, Expr>::first);
  if (known != inputs_.end()) return known->second;

  graph_.gathers.emplace_back([=](const SiteGraph& from, std::size_t first, std::span<double> out) {
    const Ordering ordering = from.ordering;
    const std::size_t last_rod = from.rods.size() - 1;
    for (std::size_t i = 0; i < out.size(); ++i) {
      // The rows at the ends are filled from their own sites afterwards.
      const std::size_t unknown =
          one_site ? chosen
                   : std::clamp<std::size_t>(ordering.unknown(first + i), 1, ordering.unknowns - 2);
      out[i] = get(NodeSite{*from.rods[std::min(i % lanes, last_rod)], unknown});
    }
  });
  const auto index = static_cast<std::uint32_t>(graph_.gathers.size() - 1);
  return inputs_
      .emplace_back(
          key, graph_.graph.input(index, {.place = !one_site, .run = varies || graph_.single_use}))
      .second;
}

Expr GraphSite::area(std::size_t side) const {
  return gathered(
      key_of(area_of_face, side), false, [](const Rod& rod) { return rod.mesh().slab(); },
      [side](const NodeSite& site) { return site.area(side); });
}

Expr GraphSite::width(std::size_t side) const {
  return gathered(
      key_of(width_of_cell, side), false, [](const Rod& rod) { return rod.mesh().even(); },
      [side](const NodeSite& site) { return site.width(side); });
}

Expr GraphSite::volume(std::size_t side, Half half) const {
  if (std::ranges::all_of(graph_.rods, [](const Rod* rod) { return rod->mesh().slab(); }))
    return width(side) * 0.5;
  return gathered(
      key_of(half_volume, side, half), false, [](const Rod&) { return false; },
      [=](const NodeSite& site) { return site.volume(side, half); });
}

Expr GraphSite::end_area(std::size_t side) const {
  return gathered(key_of(at_an_end, side), false, always, [side](const NodeSite& site) {
    return site.rod.mesh().area(site.rod.mesh().end(side));
  });
}

// position() gives the expression at which the coefficient's formula is taken.
template <class Position>
Expr GraphSite::written_in(Coefficient which, const Position& position) const {
  const Samples& samples = graph_.rods[0]->field(which);
  const Formula& formula = *samples.formula();
  std::vector<Expr> values;
  values.reserve(formula.parameters.size());
  for (std::size_t i = 0; i < formula.parameters.size(); ++i) {
    values.push_back(gathered(
        key_of(parameter + 5 * static_cast<int>(i) + static_cast<int>(which)), false, always,
        [=](const NodeSite& site) { return site.rod.field(which).formula()->parameters[i]; }));
  }
  const Expr t = graph_.graph.input(0, {.run = true});
  const Expr value = formula.at(formula.on().place ? position() : 0, t, values);
  // So that the one check of the finished rows finds a wrong sign too.
  return samples.sign() == Sign::any
             ? value
             : select(value < 0, std::numeric_limits<double>::quiet_NaN(), value);
}

Expr GraphSite::field(Coefficient which, std::size_t side, Half half) const {
  const Samples& samples = graph_.rods[0]->field(which);
  const bool on_cells = samples.on_cells();
  if (on_cells) half = Half::own;
  const bool layered =
      std::ranges::any_of(graph_.rods, [&](const Rod* rod) { return rod->field(which).layered(); });
  if (!unknown_ && !on_cells && !layered && half == Half::own)
    side = 1;  // both sides have the node's value
  if (graph_.inlines_formulas && samples.formula() != nullptr) {
    return written_in(which, [&] {
      return gathered(
          key_of(on_cells ? middle : node, side, half), false, [](const Rod&) { return false; },
          [=](const NodeSite& site) { return site.position(on_cells, side, half); });
    });
  }
  return gathered(
      key_of(static_cast<int>(which), side, half), samples.varies(),
      [&](const Rod& rod) { return rod.field(which).uniform(); },
      [=](const NodeSite& site) { return site.field(which, side, half); });
}

Expr GraphSite::at_end(Coefficient which, std::size_t side) const {
  const Samples& samples = graph_.rods[0]->field(which);
  if (graph_.inlines_formulas && samples.formula() != nullptr) {
    return written_in(which, [&] {
      return gathered(key_of(at_an_end, side, Half::far), false, always,
                      [side](const NodeSite& site) { return site.rod.mesh().end(side); });
    });
  }
  return gathered(key_of(at_an_end + 1 + static_cast<int>(which), side), samples.varies(), always,
                  [=](const NodeSite& site) { return site.rod.field(which).end(side); });
}

}  // namespace thetastep::detail
