// Recognises the three-point diffusion stencil in an expression. Nearly every rate ends in this
// sum, so it has a kernel of its own: see Conduction in kernels.hpp.
#pragma once

#include <array>
#include <optional>

#include "formula/graph.hpp"

namespace thetastep::detail {

// The nodes of a Conduction: lower, upper, rest and u.
using ConductionParts = std::array<NodeId, 4>;

// Matches lower (previous u - u) + upper (next u - u) + rest, where u is a state, and also the form
// in which one coefficient multiplies the sum of both differences. The operands of each sum and
// product may come in either order.
inline std::optional<ConductionParts> as_conduction(const Graph& graph, NodeId id) {
  using Found = std::optional<ConductionParts>;
  const auto either_way = [&](NodeId whole, Op op, const auto& match) -> Found {
    const Node& node = graph[whole];
    if (node.op != op) return {};
    const Found found = match(node.args[0], node.args[1]);
    return found ? found : match(node.args[1], node.args[0]);
  };
  const auto rise = [&](NodeId whole, Op shift) -> std::optional<NodeId> {
    const Node& node = graph[whole];
    if (node.op != Op::subtract || graph[node.args[1]].op != Op::state) return {};
    const Node& beside = graph[node.args[0]];
    if (beside.op != shift || beside.args[0] != node.args[1]) return {};
    return node.args[1];
  };
  return either_way(id, Op::add, [&](NodeId sum, NodeId rest) {
    const auto parts = [&](NodeId lower, NodeId before, NodeId upper, NodeId after) -> Found {
      const auto u = rise(before, Op::previous);
      if (!u || u != rise(after, Op::next)) return {};
      return ConductionParts{lower, upper, rest, *u};
    };
    const Found even = either_way(sum, Op::multiply, [&](NodeId rises, NodeId k) {
      return either_way(rises, Op::add, [&](NodeId a, NodeId b) { return parts(k, a, k, b); });
    });
    return even ? even : either_way(sum, Op::add, [&](NodeId first, NodeId second) {
      return either_way(first, Op::multiply, [&](NodeId lower, NodeId a) {
        return either_way(second, Op::multiply,
                          [&](NodeId upper, NodeId b) { return parts(lower, a, upper, b); });
      });
    });
  });
}

}  // namespace thetastep::detail
