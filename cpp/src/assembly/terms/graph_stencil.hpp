// A stencil whose values are expressions. It serves a group of problems, and stands either for one
// unknown of each or for all their inner unknowns at once.
//
// A quantity that is the same throughout becomes a constant, and a coefficient with a formula is
// inlined. Any other quantity becomes an input of the graph, whose values are gathered from the
// problems.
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

// The graph that the stencils of a group of problems share, with a function to fetch each input.
struct StencilGraph {
  // Input 0 is the time. Without `inlines`, a coefficient that has a formula is gathered from its
  // samples like any other. With `once`, the graph will be evaluated only once, so no gathered
  // values are kept.
  StencilGraph(std::span<DiscreteProblem* const> members, const Ordering& order, bool inlines,
               bool once);

  // A Gather fills `out` with the values of one input, from slot `first` on.
  using Gather = std::function<void(const StencilGraph&, std::size_t first, std::span<double> out)>;
  Expr input(Dependence on, Gather gather);
  Expr time() { return graph.input(0, {.run = true}); }

  Graph graph;
  std::vector<DiscreteProblem*> problems;
  Ordering ordering;
  bool inlines_formulas;
  bool single_use;
  Structure structure;  // the first problem's, but with a flow if any problem has one
  std::vector<Gather> gathers{1};
};

// The counterpart of NodeStencil that builds expressions in a StencilGraph.
class GraphStencil {
 public:
  using Value = Expr;

  // If `unknown` is empty, the stencil stands for all the inner unknowns, which are those that are
  // neither at an end nor at a contact.
  GraphStencil(StencilGraph& graph, std::optional<std::size_t> unknown)
      : graph_(graph), unknown_(unknown) {}

  // These functions have the same meanings as those of NodeStencil.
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

  // Whether the stencil is that of the unknown nearest to the end on this side.
  [[nodiscard]] bool is_nearest(std::size_t side) const {
    return unknown_ == side * (graph_.ordering.unknowns - 1);
  }
  // The value of a coefficient at an end of the domain.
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
  // Identifies a gathered quantity, so that asking for it again returns the same input.
  struct Key {
    Quantity quantity;
    std::size_t side = 0;
    Half half = Half::own;
    const void* of = nullptr;
    std::size_t index = 0;
    bool operator==(const Key&) const = default;
  };

  // Returns a quantity as a constant if possible, and otherwise as an input of the graph.
  // get(stencil) gives its value, and is_uniform(problem) says whether that value is the same for
  // all the inner stencils. `varies` says whether it changes with time.
  Expr gathered(const Key& key, bool varies, FunctionRef<bool(const DiscreteProblem&)> is_uniform,
                std::function<double(const NodeStencil&)> get) const;
  // Gathers a quantity that is one constant number for each problem.
  Expr fixed(const Key& key, std::function<double(const DiscreteProblem&)> get) const;
  [[nodiscard]] Expr position(bool on_cells, std::size_t side, Half half = Half::own) const;
  [[nodiscard]] Expr end_position(std::size_t side) const;
  // The side from which to read a quantity that belongs to the node. Both sides of an inner node
  // give the same value, so side 1 is always used and the quantity is gathered only once.
  [[nodiscard]] std::size_t node_side(std::size_t side) const { return unknown_ ? side : 1; }

  StencilGraph& graph_;
  std::optional<std::size_t> unknown_;

 private:
  [[nodiscard]] NodeStencil first_stencil() const {
    return {*graph_.problems[0], unknown_.value_or(0)};
  }
  template <class Position>
  Expr inlined(Coefficient which, const Position& position) const;

  mutable std::vector<std::pair<Key, Expr>> inputs_;
};

}  // namespace thetastep::detail
