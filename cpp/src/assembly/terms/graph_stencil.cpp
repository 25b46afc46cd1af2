#include "assembly/terms/graph_stencil.hpp"

#include <algorithm>
#include <limits>

// The analyser loses sight of the closures that a std::function takes over.
// NOLINTBEGIN(clang-analyzer-cplusplus.NewDeleteLeaks)
namespace thetastep::detail {
namespace {

constexpr auto has_one_area = [](const Rod& rod) {
  return rod.mesh().slab() && !rod.mesh().scaled();
};

}  // namespace

SiteGraph::SiteGraph(std::span<Rod* const> members, const Ordering& order, bool inlines, bool once)
    : rods(members.begin(), members.end()),
      ordering(order),
      inlines_formulas(inlines),
      single_use(once),
      traits(members[0]->traits()) {
  for (const Rod* rod : rods) traits.has_flow |= rod->traits().has_flow;
}

Expr SiteGraph::input(Dependence on, Gather gather) {
  gathers.push_back(std::move(gather));
  return graph.input(static_cast<std::uint32_t>(gathers.size() - 1), on);
}

Expr GraphSite::gathered(const Key& key, bool varies, FunctionRef<bool(const Rod&)> is_uniform,
                         std::function<double(const NodeSite&)> get) const {
  const auto known = std::ranges::find(inputs_, key, &std::pair<Key, Expr>::first);
  if (known != inputs_.end()) return known->second;
  const bool one_site = unknown_ || std::ranges::all_of(graph_.rods, [&](const Rod* rod) {
                          return is_uniform(*rod);
                        });
  const std::size_t chosen = unknown_.value_or(1);
  if (one_site && !varies) {
    const double first = get(NodeSite{*graph_.rods[0], chosen});
    const auto agrees = [&](const Rod* rod) { return get(NodeSite{*rod, chosen}) == first; };
    if (std::all_of(graph_.rods.begin() + 1, graph_.rods.end(), agrees)) return first;
  }
  // The rows at the ends are filled from their own sites afterwards, but the second row may take
  // a face from the first.
  const std::size_t lowest = 1 - key.side;
  auto gather = [=, get = std::move(get)](const SiteGraph& from, std::size_t first,
                                          std::span<double> out) {
    const Ordering ordering = from.ordering;
    const std::size_t last_rod = from.rods.size() - 1;
    for (std::size_t i = 0; i < out.size(); ++i) {
      const std::size_t unknown =
          one_site ? chosen
                   : std::clamp(ordering.unknown(first + i), lowest, ordering.unknowns - 2);
      out[i] = get(NodeSite{*from.rods[std::min(i % lanes, last_rod)], unknown});
    }
  };
  const Dependence on{.place = !one_site, .run = varies || graph_.single_use};
  return inputs_.emplace_back(key, graph_.input(on, std::move(gather))).second;
}

Expr GraphSite::position(bool on_cells, std::size_t side, Half half) const {
  return gathered(
      {on_cells ? middle : node, side, half}, false, [](const Rod&) { return false; },
      [=](const NodeSite& site) { return site.position(on_cells, side, half); });
}

Expr GraphSite::end_position(std::size_t side) const {
  return fixed({end_x, side}, [side](const Rod& rod) { return rod.mesh().end(side); });
}

Expr GraphSite::fixed(const Key& key, std::function<double(const Rod&)> get) const {
  return gathered(
      key, false, [](const Rod&) { return true; },
      [get = std::move(get)](const NodeSite& site) { return get(site.rod); });
}

Expr GraphSite::contact(std::size_t side) const {
  if (!unknown_ || !traits().has_contacts) return 0;
  return gathered({conductance, side}, false, has_one_area,
                  [side](const NodeSite& site) { return site.contact(side); });
}

Expr GraphSite::scale(std::size_t side) const {
  if (!traits().has_contacts) return 1;
  side = node_side(side);
  return gathered(
      {scale_of_cell, side}, false, [](const Rod& rod) { return !rod.mesh().scaled(); },
      [side](const NodeSite& site) { return site.scale(side); });
}

Expr GraphSite::area(std::size_t side) const {
  return gathered({area_of_face, side}, false, has_one_area,
                  [side](const NodeSite& site) { return site.area(side); });
}

Expr GraphSite::node_area(std::size_t side) const {
  side = node_side(side);
  return gathered({area_of_node, side}, false, has_one_area,
                  [side](const NodeSite& site) { return site.node_area(side); });
}

Expr GraphSite::width(std::size_t side) const {
  return gathered(
      {width_of_cell, side}, false, [](const Rod& rod) { return rod.mesh().even(); },
      [side](const NodeSite& site) { return site.width(side); });
}

Expr GraphSite::volume(std::size_t side, Half half) const {
  if (std::ranges::all_of(graph_.rods, [](const Rod* rod) { return has_one_area(*rod); }))
    return width(side) * 0.5;
  return gathered(
      {half_volume, side, half}, false, [](const Rod&) { return false; },
      [=](const NodeSite& site) { return site.volume(side, half); });
}

// position() gives the expression at which the coefficient's formula is taken.
template <class Position>
Expr GraphSite::written_in(Coefficient which, const Position& position) const {
  const Samples& samples = graph_.rods[0]->field(which);
  const Formula& formula = *samples.formula();
  std::vector<Expr> values;
  values.reserve(formula.parameters.size());
  for (std::size_t i = 0; i < formula.parameters.size(); ++i) {
    values.push_back(
        fixed({.quantity = parameter, .of = &samples, .index = i},
              [=](const Rod& rod) { return rod.field(which).formula()->parameters[i]; }));
  }
  const Expr value = formula.at({formula.on().place ? position() : 0, graph_.time()}, values);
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
  if (!on_cells && !layered && half == Half::own) side = node_side(side);
  if (graph_.inlines_formulas && samples.formula() != nullptr)
    return written_in(which, [&] { return position(on_cells, side, half); });
  return gathered(
      {sampled, side, half, &samples}, samples.varies(),
      [&](const Rod& rod) { return rod.field(which).uniform(); },
      [=](const NodeSite& site) { return site.field(which, side, half); });
}

Expr GraphSite::at_end(Coefficient which, std::size_t side) const {
  const Samples& samples = graph_.rods[0]->field(which);
  if (graph_.inlines_formulas && samples.formula() != nullptr)
    return written_in(which, [&] { return end_position(side); });
  return gathered(
      {sampled_at_end, side, Half::own, &samples}, samples.varies(),
      [](const Rod&) { return true; },
      [=](const NodeSite& site) { return site.rod.field(which).end(side); });
}

}  // namespace thetastep::detail
// NOLINTEND(clang-analyzer-cplusplus.NewDeleteLeaks)
