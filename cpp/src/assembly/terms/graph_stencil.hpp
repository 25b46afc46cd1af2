// A site whose values are expressions: for one unknown of some rods, or for all their inner
// unknowns at once. What is the same throughout becomes a constant, a formula is written in, and
// the rest are inputs that are gathered from the rods.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "assembly/model/ordering.hpp"
#include "assembly/model/stencil.hpp"
#include "formula/graph.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

// A graph, and the way to fetch each of its inputs.
struct StencilGraph {
  // Input 0 is the time. Without `inlines`, a field that has a formula is gathered like the others.
  // With `once`, the graph is for a single evaluation, so nothing is worth keeping.
  StencilGraph(std::span<DiscreteProblem* const> members, const Ordering& order, bool inlines,
               bool once);

  // Fills `out` from slot `first` on.
  using Gather = std::function<void(const StencilGraph&, std::size_t first, std::span<double> out)>;
  Expr input(Dependence on, Gather gather);
  Expr time() { return graph.input(0, {.run = true}); }

  Graph graph;
  std::vector<DiscreteProblem*> problems;
  Ordering ordering;
  bool inlines_formulas;
  bool single_use;
  Structure structure;  // of the problems together
  std::vector<Gather> gathers{1};
};

class GraphStencil {
 public:
  using Value = Expr;

  // Without an unknown, it stands for all that are neither at an end nor at a contact.
  GraphStencil(StencilGraph& graph, std::optional<std::size_t> unknown)
      : graph_(graph), unknown_(unknown) {}

  // As for a NodeStencil.
  [[nodiscard]] const Structure& structure() const { return graph_.structure; }
  [[nodiscard]] const End& end(std::size_t side) const { return graph_.problems[0]->ends()[side]; }
  [[nodiscard]] bool has(std::size_t side) const { return !unknown_ || first_stencil().has(side); }
  [[nodiscard]] bool reaches_open_end(std::size_t side, std::size_t which) const {
    return unknown_ && first_stencil().reaches_open_end(side, which);
  }
  [[nodiscard]] bool closed() const { return unknown_ && first_stencil().closed(); }
  [[nodiscard]] bool reaches_closed(std::size_t side) const {
    return unknown_ && first_stencil().reaches_closed(side);
  }
  [[nodiscard]] Expr contact(std::size_t side) const;
  [[nodiscard]] Expr scale(std::size_t side) const;
  [[nodiscard]] Expr area(std::size_t side) const;
  [[nodiscard]] Expr node_area(std::size_t side) const;
  [[nodiscard]] Expr width(std::size_t side) const;
  [[nodiscard]] Expr volume(std::size_t side, Half half = Half::own) const;
  [[nodiscard]] Expr field(Coefficient which, std::size_t side, Half half = Half::own) const;

  // Whether it is the unknown nearest to an end.
  [[nodiscard]] bool is_nearest(std::size_t side) const {
    return unknown_ == side * (graph_.ordering.unknowns - 1);
  }
  [[nodiscard]] Expr at_end(Coefficient which, std::size_t side) const;

 protected:
  enum Quantity : std::uint8_t {
    sampled,
    sampled_at_end,
    area_of_face,
    area_of_node,
    conductance,
    scale_of_cell,
    width_of_cell,
    half_volume,
    node,
    middle,
    end_x,
    parameter,
    number,
  };
  // Names what is gathered, so that it is gathered once.
  struct Key {
    Quantity quantity;
    std::size_t side = 0;
    Half half = Half::own;
    const void* of = nullptr;
    std::size_t index = 0;
    bool operator==(const Key&) const = default;
  };

  // get(site) gives the value, and is_uniform(rod) whether it is the same at all inner sites.
  Expr gathered(const Key& key, bool varies, FunctionRef<bool(const DiscreteProblem&)> is_uniform,
                std::function<double(const NodeStencil&)> get) const;
  // One number for each rod.
  Expr fixed(const Key& key, std::function<double(const DiscreteProblem&)> get) const;
  [[nodiscard]] Expr position(bool on_cells, std::size_t side, Half half = Half::own) const;
  [[nodiscard]] Expr end_position(std::size_t side) const;
  // Both sides of an inner node have what belongs to the node.
  [[nodiscard]] std::size_t node_side(std::size_t side) const { return unknown_ ? side : 1; }

  StencilGraph& graph_;
  std::optional<std::size_t> unknown_;

 private:
  [[nodiscard]] NodeStencil first_stencil() const {
    return {*graph_.problems[0], unknown_.value_or(0)};
  }
  template <class Position>
  Expr written_in(Coefficient which, const Position& position) const;

  mutable std::vector<std::pair<Key, Expr>> inputs_;
};

}  // namespace thetastep::detail
