// Expressions of elementwise operations, stored as a graph. Equal subexpressions are stored once.
// Operations on constants are evaluated immediately, so arithmetic on constants needs no graph.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include <thetastep/table.hpp>

#include "formula/operations.hpp"
#include "kernels/kernels.hpp"

namespace thetastep::detail {

class Graph;
using NodeId = std::uint32_t;

// A constant, or a node of a graph.
struct Expr {
  Expr(double constant = 0) : value(constant) {}
  Expr(Graph& owner, NodeId node) : graph(&owner), id(node) {}

  [[nodiscard]] bool is(double constant) const { return graph == nullptr && value == constant; }
  [[nodiscard]] bool same(const Expr& other) const {
    return graph == other.graph && id == other.id && value == other.value;
  }

  Graph* graph = nullptr;
  NodeId id = 0;
  double value = 0;
};

// What a value depends on. In a user's formula, `place` covers position, u and its slope, and `run`
// time.
struct Dependence {
  bool place = false;  // it differs from row to row of an array
  bool run = false;    // it differs from one evaluation to the next
};

// A table, with the properties that take a pass over its rows to find: the range of its values, and
// whether it jumps.
struct TableEntry {
  explicit TableEntry(std::shared_ptr<const Table> shared);
  std::shared_ptr<const Table> table;
  double low, high;
  bool jumps;
};

// An opaque function, which has no formula. A graph can only call it, on many points at once.
class External {
 public:
  // Every call has at least 3 arguments. A law of coupled fields may add a value and a slope for
  // each field.
  static constexpr std::size_t most_args = 67;

  External() = default;
  External(const External&) = delete;
  External& operator=(const External&) = delete;
  virtual ~External() = default;

  // Where the first argument is NaN, gives NaN without evaluating the function. The call may
  // overwrite its arguments.
  virtual void evaluate(std::span<const std::span<double>> args, std::span<double> out) = 0;
  // A cheap function of three arguments can instead run as an ordinary instruction, on a block of
  // rows from row `first` on. evaluate() then gets only single points.
  [[nodiscard]] virtual bool runs_on_rows() const { return false; }
  virtual void evaluate_rows(const Elementwise& /*job*/, std::size_t /*first*/) {}
  // The partial derivative with respect to argument `which`. `value` is the result of the call.
  virtual Expr partial(std::size_t which, std::span<const Expr> args, const Expr& value) = 0;
};

// One operation, constant or input of a graph.
struct Node {
  Op op;
  std::array<NodeId, 3> args{};  // those beyond the arity repeat the first
  double value = 0;              // of a constant
  std::uint32_t index = 0;       // the number of an input, a state, a table or an external
  Dependence on{};
  std::uint32_t more = 0;  // for a call of over 3 arguments, 1 + the index of the list of the rest
};

// The nodes of some expressions, in topological order: every node comes after its arguments.
class Graph {
 public:
  Expr input(std::uint32_t index, Dependence on);
  // An array that a Program reads in place, whereas an input is copied in.
  Expr state(std::uint32_t index);
  Expr apply(Op op, const std::array<Expr, 3>& args, const TableEntry* table);
  // The function must outlive the graph.
  Expr call(External& function, std::span<const Expr> args);
  // The node of an expression. A constant is added to the graph first.
  NodeId id_of(const Expr& expr);

  [[nodiscard]] std::span<const Node> nodes() const { return nodes_; }
  [[nodiscard]] const Node& operator[](NodeId id) const { return nodes_[id]; }
  // Null unless the node reads a table.
  [[nodiscard]] const TableEntry* entry(const Node& node) const {
    return node.op == Op::table || node.op == Op::table_slope ? &tables_[node.index] : nullptr;
  }
  [[nodiscard]] const Table* table(const Node& node) const {
    return entry(node) != nullptr ? entry(node)->table.get() : nullptr;
  }
  [[nodiscard]] External& external(const Node& node) const { return *externals_[node.index]; }
  // Calls visit(id) for each argument.
  template <class Visit>
  void for_each_arg(const Node& node, const Visit& visit) const {
    for (std::size_t i = 0, count = arity(node.op); i < count; ++i) visit(node.args[i]);
    for (std::size_t i = 0; node.more != 0 && i < lists_[node.more - 1].size(); ++i)
      visit(lists_[node.more - 1][i]);
  }
  [[nodiscard]] std::vector<Expr> args_of(const Node& node);
  // A node as an expression. A constant node becomes a plain constant.
  [[nodiscard]] Expr expr(NodeId id) {
    return nodes_[id].op == Op::constant ? Expr(nodes_[id].value) : Expr(*this, id);
  }
  // The nodes `results` and all the nodes that they are computed from, in topological order.
  [[nodiscard]] std::vector<NodeId> needed_for(std::span<const NodeId> results) const;

 private:
  Node taking(Op op, const std::array<Expr, 3>& args);
  NodeId add(const Node& node);
  NodeId& place_of(const Node& node);

  std::vector<Node> nodes_;
  std::vector<TableEntry> tables_;
  std::vector<External*> externals_;
  std::vector<std::vector<NodeId>> lists_;
  std::vector<NodeId> known_;  // a hash table of the nodes, with open addressing for a fast set-up
};

// The expression op(args), which is a constant if all the arguments are constants.
Expr applied(Op op, const std::array<Expr, 3>& args, const TableEntry* table = nullptr);
// base^exponent, by multiplication, division or a square root where the exponent allows.
Expr raised(const Expr& base, const Expr& exponent);
inline Dependence dependence(const Expr& expr) {
  return expr.graph != nullptr ? (*expr.graph)[expr.id].on : Dependence{};
}

inline bool are_constant(const Expr& a, const Expr& b) {
  return a.graph == nullptr && b.graph == nullptr;
}

// The notation in which terms are written, for expressions and for plain numbers alike. Unlike
// applied(), these operators simplify: they drop an added 0 and a factor or divisor of 1, and take
// 0 times anything as 0.
inline Expr operator+(const Expr& a, const Expr& b) {
  if (are_constant(a, b)) return a.value + b.value;
  if (a.is(0)) return b;
  return b.is(0) ? a : applied(Op::add, {a, b});
}
inline Expr operator-(const Expr& a) { return applied(Op::negative, {a}); }
inline Expr operator-(const Expr& a, const Expr& b) {
  if (are_constant(a, b)) return a.value - b.value;
  return b.is(0) ? a : applied(Op::subtract, {a, b});
}
inline Expr operator*(const Expr& a, const Expr& b) {
  if (are_constant(a, b) && a.value != 0 && b.value != 0) return a.value * b.value;
  if (a.is(0) || b.is(1)) return a;
  return b.is(0) || a.is(1) ? b : applied(Op::multiply, {a, b});
}
inline Expr operator/(const Expr& a, const Expr& b) {
  if (are_constant(a, b)) return a.value / b.value;
  return b.is(1) ? a : applied(Op::divide, {a, b});
}
inline Expr operator<(const Expr& a, const Expr& b) { return applied(Op::less, {a, b}); }
inline Expr operator<=(const Expr& a, const Expr& b) { return applied(Op::less_equal, {a, b}); }
inline Expr absolute(const Expr& a) { return applied(Op::absolute, {a}); }
inline Expr maximum(const Expr& a, const Expr& b) { return applied(Op::maximum, {a, b}); }
inline Expr minimum(const Expr& a, const Expr& b) { return applied(Op::minimum, {a, b}); }
inline Expr equal(const Expr& a, const Expr& b) { return applied(Op::equal, {a, b}); }
inline Expr clamped(const Expr& a) { return applied(Op::clamped, {a}); }
// The value of `a` at the previous unknown (side 0) or at the next unknown (side 1).
inline Expr shifted(const Expr& a, std::size_t side) {
  return dependence(a).place ? applied(side == 0 ? Op::previous : Op::next, {a}) : a;
}
inline Expr exp_minus_one(const Expr& a) { return applied(Op::expm1, {a}); }
inline Expr select(const Expr& condition, const Expr& yes, const Expr& no) {
  return applied(Op::select, {condition, yes, no});
}
// a / b, rearranged so that the division is, where possible, not repeated for every row in every
// evaluation.
Expr per(const Expr& a, const Expr& b);
inline double per(double a, double b) { return a / b; }
inline double absolute(double a) { return std::abs(a); }
inline double maximum(double a, double b) { return std::max(a, b); }
inline double exp_minus_one(double a) { return std::expm1(a); }
inline double select(bool condition, double yes, double no) { return condition ? yes : no; }

}  // namespace thetastep::detail
