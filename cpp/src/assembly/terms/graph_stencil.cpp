// Turns the geometry and the coefficients of a stencil into constants, formulas or gathered inputs.

#include "assembly/terms/graph_stencil.hpp"

#include <algorithm>
#include <limits>

// The analyser loses sight of the closures that a std::function takes over.
// NOLINTBEGIN(clang-analyzer-cplusplus.NewDeleteLeaks)
namespace thetastep::detail {
namespace {

constexpr auto has_one_area = [](const DiscreteProblem& problem) {
  return problem.mesh().slab() && !problem.mesh().scaled();
};

}  // namespace

StencilGraph::StencilGraph(std::span<DiscreteProblem* const> members, const Ordering& order,
                           bool inlines, bool once)
    : problems(members.begin(), members.end()),
      ordering(order),
      inlines_formulas(inlines),
      single_use(once),
      structure(members[0]->structure()) {
  for (const DiscreteProblem* problem : problems)
    structure.has_flow |= problem->structure().has_flow;
}

Expr StencilGraph::input(Dependence on, Gather gather) {
  gathers.push_back(std::move(gather));
  return graph.input(static_cast<std::uint32_t>(gathers.size() - 1), on);
}

Expr GraphStencil::gathered(const Key& key, bool varies,
                            FunctionRef<bool(const DiscreteProblem&)> is_uniform,
                            std::function<double(const NodeStencil&)> get) const {
  const auto known = std::ranges::find(inputs_, key, &std::pair<Key, Expr>::first);
  if (known != inputs_.end()) return known->second;
  const bool one_stencil =
      unknown_ || std::ranges::all_of(graph_.problems, [&](const DiscreteProblem* problem) {
        return is_uniform(*problem);
      });
  const std::size_t chosen = unknown_.value_or(1);
  if (one_stencil && !varies) {
    const double first = get(NodeStencil{*graph_.problems[0], chosen});
    const auto agrees = [&](const DiscreteProblem* problem) {
      return get(NodeStencil{*problem, chosen}) == first;
    };
    if (std::all_of(graph_.problems.begin() + 1, graph_.problems.end(), agrees)) return first;
  }
  // The rows at the ends are filled from their own stencils afterwards, so the unknown is clamped
  // to the inner ones. The exception is side 1 of the first row, since the second row may copy that
  // face.
  const std::size_t lowest = 1 - key.side;
  auto gather = [=, get = std::move(get)](const StencilGraph& from, std::size_t first,
                                          std::span<double> out) {
    const Ordering ordering = from.ordering;
    const std::size_t last_problem = from.problems.size() - 1;
    for (std::size_t i = 0; i < out.size(); ++i) {
      const std::size_t unknown =
          one_stencil ? chosen
                      : std::clamp(ordering.unknown(first + i), lowest, ordering.unknowns - 2);
      out[i] = get(NodeStencil{*from.problems[std::min(i % lanes, last_problem)], unknown});
    }
  };
  const Dependence on{.place = !one_stencil, .run = varies || graph_.single_use};
  return inputs_.emplace_back(key, graph_.input(on, std::move(gather))).second;
}

Expr GraphStencil::position(bool on_cells, std::size_t side, Half half) const {
  return gathered(
      {on_cells ? middle : node, side, half}, false, [](const DiscreteProblem&) { return false; },
      [=](const NodeStencil& stencil) { return stencil.position(on_cells, side, half); });
}

Expr GraphStencil::end_position(std::size_t side) const {
  return fixed({end_x, side},
               [side](const DiscreteProblem& problem) { return problem.mesh().end(side); });
}

Expr GraphStencil::fixed(const Key& key, std::function<double(const DiscreteProblem&)> get) const {
  return gathered(
      key, false, [](const DiscreteProblem&) { return true; },
      [get = std::move(get)](const NodeStencil& stencil) { return get(stencil.problem); });
}

Expr GraphStencil::contact(std::size_t side) const {
  if (!unknown_ || !structure().has_contacts) return 0;
  return gathered({conductance, side}, false, has_one_area,
                  [side](const NodeStencil& stencil) { return stencil.contact(side); });
}

Expr GraphStencil::scale(std::size_t side) const {
  if (!structure().has_contacts) return 1;
  side = node_side(side);
  return gathered(
      {scale_of_cell, side}, false,
      [](const DiscreteProblem& problem) { return !problem.mesh().scaled(); },
      [side](const NodeStencil& stencil) { return stencil.scale(side); });
}

Expr GraphStencil::area(std::size_t side) const {
  return gathered({area_of_face, side}, false, has_one_area,
                  [side](const NodeStencil& stencil) { return stencil.area(side); });
}

Expr GraphStencil::node_area(std::size_t side) const {
  side = node_side(side);
  return gathered({area_of_node, side}, false, has_one_area,
                  [side](const NodeStencil& stencil) { return stencil.node_area(side); });
}

Expr GraphStencil::width(std::size_t side) const {
  return gathered(
      {width_of_cell, side}, false,
      [](const DiscreteProblem& problem) { return problem.mesh().even(); },
      [side](const NodeStencil& stencil) { return stencil.width(side); });
}

Expr GraphStencil::volume(std::size_t side, Half half) const {
  if (std::ranges::all_of(graph_.problems,
                          [](const DiscreteProblem* problem) { return has_one_area(*problem); }))
    return width(side) * 0.5;
  return gathered(
      {half_volume, side, half}, false, [](const DiscreteProblem&) { return false; },
      [=](const NodeStencil& stencil) { return stencil.volume(side, half); });
}

// The formula of a coefficient, written into the graph. position() returns the expression of the
// position at which the formula is evaluated.
template <class Position>
Expr GraphStencil::inlined(Coefficient which, const Position& position) const {
  const Samples& samples = graph_.problems[0]->field(which);
  const Formula& formula = *samples.formula();
  std::vector<Expr> values;
  values.reserve(formula.parameters.size());
  for (std::size_t i = 0; i < formula.parameters.size(); ++i) {
    values.push_back(fixed({.quantity = parameter, .of = &samples, .index = i},
                           [=](const DiscreteProblem& problem) {
                             return problem.field(which).formula()->parameters[i];
                           }));
  }
  const Expr value = formula.at({formula.on().place ? position() : 0, graph_.time()}, values);
  // A value of the wrong sign becomes NaN, so that checking the finished rows for finite values
  // finds it too.
  return samples.sign() == Sign::any
             ? value
             : select(value < 0, std::numeric_limits<double>::quiet_NaN(), value);
}

Expr GraphStencil::field(Coefficient which, std::size_t side, Half half) const {
  const Samples& samples = graph_.problems[0]->field(which);
  const bool on_cells = samples.on_cells();
  if (on_cells) half = Half::own;
  const bool layered = std::ranges::any_of(graph_.problems, [&](const DiscreteProblem* problem) {
    return problem->field(which).layered();
  });
  if (!on_cells && !layered && half == Half::own) side = node_side(side);
  if (graph_.inlines_formulas && samples.formula() != nullptr)
    return inlined(which, [&] { return position(on_cells, side, half); });
  return gathered(
      {sampled, side, half, &samples}, samples.varies(),
      [&](const DiscreteProblem& problem) { return problem.field(which).uniform(); },
      [=](const NodeStencil& stencil) { return stencil.field(which, side, half); });
}

Expr GraphStencil::at_end(Coefficient which, std::size_t side) const {
  const Samples& samples = graph_.problems[0]->field(which);
  if (graph_.inlines_formulas && samples.formula() != nullptr)
    return inlined(which, [&] { return end_position(side); });
  return gathered(
      {sampled_at_end, side, Half::own, &samples}, samples.varies(),
      [](const DiscreteProblem&) { return true; },
      [=](const NodeStencil& stencil) { return stencil.problem.field(which).end(side); });
}

}  // namespace thetastep::detail
// NOLINTEND(clang-analyzer-cplusplus.NewDeleteLeaks)
