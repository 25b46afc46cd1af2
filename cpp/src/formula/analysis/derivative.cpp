// The rules of differentiation for each operation, and the chain rule over a graph.

#include "formula/analysis/derivative.hpp"

#include <algorithm>
#include <numbers>
#include <vector>

#include "formula/operations.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

using Args = std::array<Expr, 3>;

// The derivative of r = op(a). The infinite slope of a square or cube root at 0 is replaced by 0.
Expr slope_of(Op op, const Expr& a, const Expr& r, const TableEntry* table) {
  const auto root = [](const Expr& e) { return applied(Op::sqrt, {e}); };
  switch (op) {
    case Op::copy:
      return 1;
    case Op::negative:
      return -1;
    case Op::absolute:
      return select(a < 0, -1, 1);
    case Op::sqrt:
      return select(Expr(0) < r, 0.5 / r, 0);
    case Op::cbrt:
      return select(a, r / (3 * a), 0);
    case Op::exp:
      return r;
    case Op::expm1:
      return r + 1;
    case Op::log:
      return 1 / a;
    case Op::log2:
      return std::numbers::log2e / a;
    case Op::log10:
      return std::numbers::log10e / a;
    case Op::log1p:
      return 1 / (1 + a);
    case Op::sin:
      return applied(Op::cos, {a});
    case Op::cos:
      return -applied(Op::sin, {a});
    case Op::tan:
      return 1 + r * r;
    case Op::sinh:
      return applied(Op::cosh, {a});
    case Op::cosh:
      return applied(Op::sinh, {a});
    case Op::tanh:
      return 1 - r * r;
    case Op::arcsin:
      return 1 / root(1 - a * a);
    case Op::arccos:
      return -1 / root(1 - a * a);
    case Op::arctan:
      return 1 / (1 + a * a);
    case Op::arcsinh:
      return 1 / root(a * a + 1);
    case Op::arccosh:
      return 1 / root(a * a - 1);
    case Op::arctanh:
      return 1 / (1 - a * a);
    case Op::table:
      return applied(Op::table_slope, {a}, table);
    default:
      return 0;
  }
}

// The partial derivative of r = op(args) with respect to argument `which`, for an operation of two
// arguments.
Expr partial(Op op, std::size_t which, const Args& args, const Expr& r) {
  const auto& [a, b, unused] = args;
  const bool first = which == 0;
  switch (op) {
    case Op::add:
      return 1;
    case Op::multiply:
      return first ? b : a;
    case Op::divide:
      return first ? 1 / b : -r / b;
    case Op::power:
      return first ? select(a, b * (r / a), equal(b, 1)) : select(r, r * applied(Op::log, {a}), 0);
    case Op::arctan2:
      return (first ? b : -a) / (a * a + b * b);
    case Op::hypot:
      return select(r, args[which] / r, 0);
    case Op::remainder:
      return first ? 1 : -applied(Op::floor_divide, {a, b});
    default:
      return 0;
  }
}

bool is_zero(const Tangent& tangent) {
  return std::ranges::all_of(tangent, [](const Expr& e) { return e.is(0); });
}

// The derivative of subtract, select, minimum, maximum or clamped, which is formed directly from
// the derivatives `given` of the arguments.
Expr passed_on(Op op, const Args& args, const Args& given) {
  const auto either = [](const Expr& condition, const Expr& yes, const Expr& no) {
    return yes.same(no) ? yes : select(condition, yes, no);
  };
  if (op == Op::subtract) return given[0] - given[1];
  if (op == Op::select) return either(args[0], given[1], given[2]);
  if (op == Op::minimum) return either(args[0] <= args[1], given[0], given[1]);
  if (op == Op::maximum) return either(args[1] <= args[0], given[0], given[1]);
  return select(absolute(given[0]) < infinity, given[0], 0);
}

Tangent tangent_of(Graph& graph, NodeId id, std::span<const Tangent> known) {
  const Node node = graph[id];
  const Op op = node.op;
  const auto of = [&](std::size_t i) -> const Tangent& { return known[node.args[i]]; };
  Tangent result;
  if (op == Op::call) {
    const std::vector<Expr> args = graph.args_of(node);
    for (std::size_t i = 0; i < args.size(); ++i) {
      if (args[i].graph == nullptr || is_zero(known[args[i].id])) continue;
      const Expr factor = graph.external(node).partial(i, args, {graph, id});
      for (std::size_t d = 0; d < result.size(); ++d)
        result[d] = result[d] + factor * known[args[i].id][d];
    }
    return result;
  }
  if (is_zero(of(0)) && is_zero(of(1)) && is_zero(of(2))) return result;
  if (op == Op::previous || op == Op::next) {  // terms outside the three-point stencil are dropped
    const std::size_t side = op == Op::next ? 1 : 0;
    result[2 * side] = shifted(of(0)[by_own], side);
    result[by_own] = shifted(of(0)[2 - 2 * side], side);
    result[by_all] = shifted(of(0)[by_all], side);
    return result;
  }
  const Args args{graph.expr(node.args[0]), graph.expr(node.args[1]), graph.expr(node.args[2])};
  if (op == Op::subtract || op == Op::select || op == Op::minimum || op == Op::maximum ||
      op == Op::clamped) {
    for (std::size_t d = 0; d < result.size(); ++d)
      result[d] = passed_on(op, args, {of(0)[d], of(1)[d], of(2)[d]});
    return result;
  }
  const Expr own(graph, id);
  for (std::size_t i = 0; i < arity(op); ++i) {
    if (is_zero(of(i))) continue;
    const Expr factor =
        arity(op) == 1 ? slope_of(op, args[0], own, graph.entry(node)) : partial(op, i, args, own);
    for (std::size_t d = 0; d < result.size(); ++d) result[d] = result[d] + factor * of(i)[d];
  }
  return result;
}

}  // namespace

Tangent differentiate(const Expr& expr, FunctionRef<Tangent(NodeId)> seed) {
  if (expr.graph == nullptr) return {};
  Graph& graph = *expr.graph;
  std::vector<Tangent> known(expr.id + 1);
  for (const NodeId id : graph.needed_for({&expr.id, 1})) {
    if (graph[id].op == Op::constant) continue;
    known[id] = arity(graph[id].op) == 0 ? seed(id) : tangent_of(graph, id, known);
  }
  return known.back();
}

Expr derivative(const Expr& expr, const Expr& by) {
  return differentiate(expr,
                       [&](NodeId id) { return Tangent{0, 0, 0, id == by.id ? 1 : 0}; })[by_all];
}

Formula derivative(const Formula& formula, Formula::Input by) {
  return Formula::built(formula.parameters, [&](const Formula::Point& point, auto values) {
    return derivative(formula.at(point, values), point[by]);
  });
}

}  // namespace thetastep::detail
