// Builds, rewrites and samples formulas.

#include "formula/formula.hpp"

#include <algorithm>
#include <array>

#include "formula/operations.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {
namespace {

// Treats a node as a product of a factor that depends on time and a factor that does not. Returns
// the first if `of_time` and otherwise the second, or nothing if the node is not such a product.
std::optional<Expr> factor(const Graph& graph, std::span<const Expr> values, NodeId id,
                           bool of_time, int& budget) {
  const Node& node = graph[id];
  if (!node.on.place || !node.on.run) return node.on.run == of_time ? values[id] : Expr(1);
  if (--budget < 0) return {};  // a shared subexpression is visited once for each use
  const auto part = [&](std::size_t i) {
    return factor(graph, values, node.args[i], of_time, budget);
  };
  if (node.op == Op::negative) {
    const auto a = part(0);
    return a && !of_time ? -*a : a;
  }
  if (node.op == Op::multiply || node.op == Op::divide) {
    const auto a = part(0);
    const auto b = part(1);
    if (!a || !b) return {};
    return applied(node.op, {*a, *b});
  }
  const auto is_zero = [&](std::size_t i) {
    return graph[node.args[i]].op == Op::constant && graph[node.args[i]].value == 0;
  };
  const Dependence condition = graph[node.args[0]].on;
  if (node.op != Op::select || (condition.place && condition.run) || !(is_zero(1) || is_zero(2)))
    return {};
  const auto branch = part(is_zero(1) ? 2 : 1);
  if (!branch || condition.run != of_time) return branch;
  return select(values[node.args[0]], is_zero(1) ? 0 : *branch, is_zero(1) ? *branch : 0);
}

Program compile(const Formula& formula, Formula::Input along) {
  Graph graph;
  const auto input = [&](Formula::Input which) {
    return graph.input(which == along ? 0 : 1, {.place = which == along, .run = true});
  };
  const std::array result{formula.at({input(Formula::position), input(Formula::time),
                                      input(Formula::solution), input(Formula::slope)})};
  return {graph, result, {}, {Program::block_rows, true}, {}};
}

}  // namespace

Formula Formula::built(std::span<const double> parameters,
                       FunctionRef<Expr(const Point&, std::span<const Expr>)> build) {
  const auto graph = std::make_shared<Graph>();
  Point point;
  std::vector<Expr> values;
  for (std::uint32_t i = 0; i < first_parameter + parameters.size(); ++i)
    (i < first_parameter ? point[i] : values.emplace_back()) = input(*graph, i);
  const NodeId result = graph->id_of(build(point, values));
  return {graph, result, {parameters.begin(), parameters.end()}};
}

Formula Formula::of(std::shared_ptr<const Table> table, Input at) {
  const TableEntry entry(std::move(table));
  return built({},
               [&](const Point& point, auto) { return applied(Op::table, {point[at]}, &entry); });
}

std::vector<Expr> Formula::rebuilt(const Point& point, std::span<const Expr> values,
                                   Rule rule) const {
  std::vector<Expr> done(graph->nodes().size());
  for (const NodeId id : graph->needed_for({&result, 1})) {
    const Node& node = (*graph)[id];
    if (node.op == Op::constant) {
      done[id] = node.value;
    } else if (node.op != Op::input) {
      std::array<Expr, 3> args;
      for (std::size_t i = 0; i < arity(node.op); ++i) args[i] = done[node.args[i]];
      done[id] = rule ? rule(id, args) : applied(node.op, args, graph->entry(node));
    } else if (node.index < first_parameter) {
      done[id] = point[node.index];
    } else {
      const std::size_t i = node.index - first_parameter;
      done[id] = values.empty() ? parameters[i] : values[i];
    }
  }
  return done;
}

Expr Formula::at(const Point& point, std::span<const Expr> values) const {
  return rebuilt(point, values)[result];
}

Formula Formula::alone() const {
  return built({}, [&](const Point& point, auto) {
    std::vector<Expr> values(parameters.begin(), parameters.end());
    std::fill_n(values.begin(), dependencies.size(), point[solution]);
    return at(point, values);
  });
}

std::optional<std::pair<Formula, Formula>> Formula::separated() const {
  bool found = true;
  const auto side = [&](bool of_time) {
    return built({}, [&](const Point& point, auto) {
      // Shared subexpressions could make the search exponential, so it gives up after this many
      // nodes.
      constexpr int most_visits = 100;
      int budget = most_visits;
      const auto expr = factor(*graph, rebuilt(point), result, of_time, budget);
      found &= expr.has_value();
      return expr.value_or(0);
    });
  };
  std::pair parts{side(false), side(true)};
  if (!found) return {};
  return parts;
}

Expr varying_in_time(Graph& graph, const Expr& value) {
  if (dependence(value).run) return value;
  const Expr t = Formula::input(graph, Formula::time);
  return applied(Op::multiply, {value, applied(Op::equal, {t, t})});
}

FormulaSampler::FormulaSampler(const Formula& formula, Formula::Input along)
    : tables_(formula.graph), program_(compile(formula, along)) {}

void FormulaSampler::sample(std::span<const double> points, double other, std::span<double> out) {
  std::array<double, Program::block_rows * lanes> block;
  for (std::size_t first = 0; first < points.size(); first += block.size()) {
    poll_at(first + block.size() - 1);
    const auto part = points.subspan(first, std::min(block.size(), points.size() - first));
    const auto fetch = [&](std::uint32_t input, std::size_t, std::span<double> to) {
      const auto rest = input == 0 ? std::ranges::copy(part, to.begin()).out : to.begin();
      std::fill(rest, to.end(), input == 0 ? part.back() : other);
    };
    program_.run(fetch, (part.size() + lanes - 1) / lanes, block.data());
    std::copy_n(block.begin(), part.size(), &out[first]);
  }
}

}  // namespace thetastep::detail
