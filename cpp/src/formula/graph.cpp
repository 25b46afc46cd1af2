// Adds nodes to a Graph, merging equal ones, and simplifies quotients and powers.

#include "formula/graph.hpp"

#include <bit>
#include <limits>
#include <utility>

#include "formula/operations.hpp"
#include "formula/table.hpp"

namespace thetastep::detail {

TableEntry::TableEntry(std::shared_ptr<const Table> shared)
    : table(std::move(shared)),
      low(std::ranges::min(table->values())),
      high(std::ranges::max(table->values())),
      jumps(has_jumps(*table)) {}

namespace {

constexpr NodeId no_node = std::numeric_limits<NodeId>::max();

// What distinguishes two nodes that have the same operation and the same `args`.
std::uint64_t detail_of(const Node& node) {
  return node.op == Op::constant ? std::bit_cast<std::uint64_t>(node.value)
                                 : std::uint64_t{node.more} << 32U | node.index;
}

}  // namespace

// The entry of the hash table that holds this node, or the empty entry where it belongs.
NodeId& Graph::place_of(const Node& node) {
  constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15U;  // 2^64 / phi, which mixes the bits
  auto hash = static_cast<std::uint64_t>(node.op);
  for (const std::uint64_t word :
       {detail_of(node), std::uint64_t{node.args[0]} << 32U | node.args[1],
        std::uint64_t{node.args[2]}}) {
    hash = (hash ^ word) * golden_ratio;
    hash ^= hash >> 32U;
  }
  for (;; ++hash) {
    NodeId& id = known_[hash & (known_.size() - 1)];
    if (id == no_node) return id;
    const Node& other = nodes_[id];
    if (other.op == node.op && other.args == node.args && detail_of(other) == detail_of(node))
      return id;
  }
}

NodeId Graph::add(const Node& node) {
  // The table stays at most half full, and grows fast so that it is seldom rebuilt. Its size must
  // be a power of 2.
  constexpr std::size_t first_size = 32;
  constexpr std::size_t growth = 4;
  if (2 * nodes_.size() >= known_.size()) {
    known_.assign(std::max(first_size, growth * known_.size()), no_node);
    nodes_.reserve(known_.size() / 2);
    for (NodeId id = 0; id < nodes_.size(); ++id) place_of(nodes_[id]) = id;
  }
  NodeId& id = place_of(node);
  if (id == no_node) {
    nodes_.push_back(node);
    id = static_cast<NodeId>(nodes_.size() - 1);
  }
  return id;
}

Expr Graph::state(std::uint32_t index) {
  return {*this, add({.op = Op::state, .index = index, .on = {.place = true, .run = true}})};
}

Expr Graph::input(std::uint32_t index, Dependence on) {
  return {*this, add({.op = Op::input, .index = index, .on = on})};
}

NodeId Graph::id_of(const Expr& expr) {
  return expr.graph != nullptr ? expr.id : add({.op = Op::constant, .value = expr.value});
}

Node Graph::taking(Op op, const std::array<Expr, 3>& args) {
  Node node{.op = op};
  for (std::size_t i = 0; i < args.size(); ++i) {
    node.args[i] = i < arity(op) ? id_of(args[i]) : node.args[0];
    node.on.place |= nodes_[node.args[i]].on.place;
    node.on.run |= nodes_[node.args[i]].on.run;
  }
  return node;
}

Expr Graph::call(External& function, std::span<const Expr> args) {
  Node node = taking(Op::call, {args[0], args[1], args[2]});
  if (args.size() > 3) {
    std::vector<NodeId> list;
    for (const Expr& arg : args.subspan(3)) {
      list.push_back(id_of(arg));
      node.on.place |= dependence(arg).place;
    }
    const auto same = std::ranges::find(lists_, list);
    node.more = static_cast<std::uint32_t>(same - lists_.begin() + 1);
    if (same == lists_.end()) lists_.push_back(std::move(list));
  }
  node.on.run = true;
  const auto known = std::ranges::find(externals_, &function);
  node.index = static_cast<std::uint32_t>(known - externals_.begin());
  if (known == externals_.end()) externals_.push_back(&function);
  return {*this, add(node)};
}

Expr Graph::apply(Op op, const std::array<Expr, 3>& args, const TableEntry* table) {
  Node node = taking(op, args);
  if (table != nullptr) {
    const auto known = std::ranges::find(tables_, table->table, &TableEntry::table);
    node.index = static_cast<std::uint32_t>(known - tables_.begin());
    if (known == tables_.end()) tables_.push_back(*table);
  }
  return {*this, add(node)};
}

std::vector<Expr> Graph::args_of(const Node& node) {
  std::vector<Expr> args;
  for_each_arg(node, [&](NodeId id) { args.push_back(expr(id)); });
  return args;
}

std::vector<NodeId> Graph::needed_for(std::span<const NodeId> results) const {
  std::vector<char> needed(nodes_.size());
  for (const NodeId id : results) needed[id] = 1;
  std::vector<NodeId> order;
  // The results may need only a small part of a large graph, so the reservation is capped.
  constexpr std::size_t most_reserved = 512;
  order.reserve(std::min(nodes_.size(), most_reserved));
  for (auto id = static_cast<NodeId>(nodes_.size()); id-- > 0;) {
    if (needed[id] == 0) continue;
    order.push_back(id);
    for_each_arg(nodes_[id], [&](NodeId arg) { needed[arg] = 1; });
  }
  std::ranges::reverse(order);
  return order;
}

Expr applied(Op op, const std::array<Expr, 3>& args, const TableEntry* table) {
  if (op == Op::select && args[0].graph == nullptr) return args[args[0].is(0) ? 2 : 1];
  for (const Expr& arg : args) {
    if (arg.graph != nullptr) return arg.graph->apply(op, args, table);
  }
  return evaluate(op, args[0].value, args[1].value, args[2].value,
                  table != nullptr ? table->table.get() : nullptr);
}

Expr per(const Expr& a, const Expr& b) {
  if (!dependence(a).run || dependence(b).run) return a / b;
  const Node node = (*a.graph)[a.id];
  const Expr first = a.graph->expr(node.args[0]);
  const Expr second = a.graph->expr(node.args[1]);
  if (node.op == Op::multiply && !dependence(second).run) return first * (second / b);
  if (node.op != Op::add || dependence(b).place) return a * (1 / b);
  const auto cheap = [](const Expr& e) { return !dependence(e).place || !dependence(e).run; };
  return cheap(first) && cheap(second) ? first / b + second / b : a * (1 / b);
}

Expr raised(const Expr& base, const Expr& exponent) {
  const auto times = [](const Expr& a, const Expr& b) { return applied(Op::multiply, {a, b}); };
  if (exponent.is(1)) return base;
  if (exponent.is(2)) return times(base, base);
  if (exponent.is(3)) return times(times(base, base), base);
  if (exponent.is(4)) return times(times(base, base), times(base, base));
  if (exponent.is(-1)) return applied(Op::divide, {1, base});
  return exponent.is(0.5) ? applied(Op::sqrt, {base}) : applied(Op::power, {base, exponent});
}

}  // namespace thetastep::detail
