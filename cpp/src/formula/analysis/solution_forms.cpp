// Works out the Form of each node of a formula, and builds the regularised formula.

#include "formula/analysis/solution_forms.hpp"

#include <algorithm>
#include <limits>

#include "formula/analysis/breakpoints.hpp"
#include "formula/analysis/derivative.hpp"
#include "formula/operations.hpp"

namespace thetastep::detail {
namespace {

// The polynomial degree of an operation whose arguments have the degrees a, b and c.
int degree_of(Op op, int a, int b, int c) {
  if (a == 0 && b == 0 && c == 0) return 0;
  if (op == Op::multiply) return std::min(a + b, no_polynomial);
  if (op == Op::add || op == Op::subtract || op == Op::negative || op == Op::copy ||
      (op == Op::divide && b == 0) || (op == Op::select && a == 0)) {
    return std::max({a, b, c});
  }
  return no_polynomial;
}

bool is_smooth(Op op) {
  constexpr std::array smooth{Op::copy,   Op::negative, Op::add,   Op::subtract, Op::multiply,
                              Op::divide, Op::exp,      Op::expm1, Op::sin,      Op::cos,
                              Op::tanh,   Op::sinh,     Op::cosh,  Op::arctan};
  return std::ranges::find(smooth, op) != smooth.end();
}

// For each node, whether it is a truth value, which can only be 0 or 1.
std::vector<bool> truths_of(const Graph& graph) {
  std::vector<bool> truths;
  for (const Node& node : graph.nodes()) {
    const auto arg = [&](std::size_t i) -> bool { return truths[node.args[i]]; };
    const Op op = node.op;
    truths.push_back(
        op == Op::less || op == Op::less_equal || op == Op::equal ||
        (op == Op::constant && (node.value == 0 || node.value == 1)) ||
        (op == Op::select && arg(1) && arg(2)) ||
        ((op == Op::multiply || op == Op::minimum || op == Op::maximum) && arg(0) && arg(1)));
  }
  return truths;
}

// The continuous replacement for the comparison 0 < rise. It is 0 where `rise` is 0, and reaches 1
// once the state has moved on by a few parts in 1e8. The width of the ramp depends only on the
// state at that point, so that a content that is computed later agrees with the one in the run.
Expr ramp(const Expr& rise, const Formula::Point& point, std::span<const Expr> dependencies) {
  Expr width = 0;
  for (const Formula::Input by : {Formula::solution, Formula::slope})
    width = width + absolute(derivative(rise, point[by]) * point[by]);
  for (const Expr& dependency : dependencies)
    width = width + absolute(derivative(rise, dependency) * dependency);
  // At a tie, minimum and maximum take the derivative of their first argument, so the derivative is
  // 0 at both ends of the ramp.
  return minimum(
      1, maximum(0, rise / applied(Op::frozen, {width * relative_ramp_width + least_ramp_width})));
}

// Clamps `a`, the first argument of an operation, to the operation's domain.
Expr within_domain(Op op, const Expr& a, const Expr& b, const Table* table) {
  if (op == Op::sqrt) return maximum(a, 0);
  if (op == Op::power) return select(equal(applied(Op::floor, {b}), b), a, maximum(a, 0));
  if (op == Op::log || op == Op::log2 || op == Op::log10)
    return maximum(a, std::numeric_limits<double>::min());
  if (op == Op::arcsin || op == Op::arccos) return minimum(maximum(a, -1), 1);
  if (op != Op::table || table->outside() != Table::Outside::error) return a;
  return minimum(maximum(a, table->points().front()), table->points().back());
}

}  // namespace

std::vector<Form> forms_of(const Formula& formula) {
  std::vector<Form> forms;
  forms.reserve(formula.graph->nodes().size());
  for (const Node& node : formula.graph->nodes()) {
    Form form;
    if (node.op == Op::input) {
      form = {node.index == Formula::position, node.index == Formula::time,
              node.index == Formula::solution, node.index == Formula::slope,
              node.index - std::size_t{Formula::first_parameter} < formula.dependencies.size()};
      form.degree = form.of_state() ? 1 : 0;
    } else if (node.op != Op::constant) {
      const Form& a = forms[node.args[0]];
      const Form& b = forms[node.args[1]];
      const Form& c = forms[node.args[2]];
      form = a.with(b).with(c);
      form.degree = degree_of(node.op, a.degree, b.degree, c.degree);
      form.kinks |= !is_smooth(node.op) && (node.op == Op::select ? a : form).of_state();
      form.poles |= node.op == Op::divide && b.degree == 1;
    }
    forms.push_back(form);
  }
  return forms;
}

std::vector<PartInTime> parts_in_time(const Formula& formula) {
  if (!formula.on().run) return {};
  const Graph& graph = *formula.graph;
  const std::vector<Form> forms = forms_of(formula);
  if (!forms[formula.result].of_state()) return {{formula, true}};
  std::vector<PartInTime> parts;
  std::vector<bool> is_summand(forms.size());
  is_summand[formula.result] = true;
  const std::vector<NodeId> needed = graph.needed_for({&formula.result, 1});
  for (std::size_t k = needed.size(); k-- > 0;) {  // Each node comes before its arguments.
    const Node& node = graph[needed[k]];
    const auto is_constant = [&](std::size_t i) {
      return !forms[node.args[i]].time && !forms[node.args[i]].of_state();
    };
    for (std::size_t i = 0; forms[needed[k]].of_state() && i < arity(node.op); ++i) {
      const bool is_linear = node.op == Op::add || node.op == Op::subtract ||
                             node.op == Op::negative ||
                             (node.op == Op::multiply && is_constant(1 - i)) ||
                             (node.op == Op::divide && is_constant(1));
      const NodeId arg = node.args[i];
      const bool adds = is_linear && is_summand[needed[k]];
      if (adds) is_summand[arg] = true;
      if (forms[arg].time && !forms[arg].of_state()) parts.push_back({formula.part(arg), adds});
    }
  }
  return parts;
}

Formula regularised(const Formula& formula) {
  const Graph& graph = *formula.graph;
  const std::vector<Form> forms = forms_of(formula);
  if (forms[formula.result].degree < no_polynomial) return formula;
  const std::vector<bool> truths = truths_of(graph);
  return Formula::built(formula.parameters, [&](const Formula::Point& point, auto values) {
    const auto dependencies = values.first(formula.dependencies.size());
    const auto rule = [&](NodeId id, std::array<Expr, 3> args) {
      const Node& node = graph[id];
      auto& [a, b, c] = args;
      const bool moves = forms[node.args[0]].of_state();
      if (!forms[id].of_state()) return applied(node.op, args, graph.entry(node));
      if (node.op == Op::less) return ramp(b - a, point, dependencies);
      if (node.op == Op::less_equal) return 1 - ramp(a - b, point, dependencies);
      if (node.op == Op::equal && truths[node.args[0]] && truths[node.args[1]])
        return 1 - absolute(a - b);
      if (node.op == Op::select && moves && truths[node.args[0]]) {
        const Expr blend = c + a * (b - c);  // a branch may be NaN just past its edge
        return select(
            a,
            select(equal(a, 1), b, select(equal(blend, blend), blend, select(equal(b, b), b, c))),
            c);
      }
      if (moves) a = within_domain(node.op, a, b, graph.table(node));
      return applied(node.op, args, graph.entry(node));
    };
    return clamped(formula.rebuilt(point, values, rule)[formula.result]);
  });
}

}  // namespace thetastep::detail
