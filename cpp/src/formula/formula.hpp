// A user's function of position, time and the solution, as an expression.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "formula/graph.hpp"
#include "formula/program.hpp"

namespace thetastep::detail {

// One node of a shared graph, with the values of the graph's parameters.
struct Formula {
  // The numbers of the graph's inputs. Parameter i is input first_parameter + i.
  enum Input : std::uint8_t { position, time, solution, slope, first_parameter };
  using Point = std::array<Expr, first_parameter>;
  static Expr input(Graph& graph, std::uint32_t index) {
    return graph.input(index,
                       {.place = index < first_parameter && index != time, .run = index == time});
  }
  // The formula that interpolates `table` at the input `at`.
  static Formula of(std::shared_ptr<const Table> table, Input at);
  // Makes a formula in a new graph. build(inputs, parameters) returns its expression.
  static Formula built(std::span<const double> parameters,
                       FunctionRef<Expr(const Point&, std::span<const Expr>)> build);

  [[nodiscard]] Dependence on() const { return (*graph)[result].on; }
  // Rebuilds the expression with `point` substituted for the inputs and `values` for the
  // parameters. If `values` is empty, the formula's own parameters are used.
  [[nodiscard]] Expr at(const Point& point, std::span<const Expr> values = {}) const;
  // rebuilt() substitutes as at() does, but returns the new expression of every node that the
  // result needs, indexed by NodeId. If a rule is given, rule(node, new arguments) builds each
  // operation.
  using Rule = FunctionRef<Expr(NodeId, const std::array<Expr, 3>&)>;
  [[nodiscard]] std::vector<Expr> rebuilt(const Point& point, std::span<const Expr> values = {},
                                          Rule rule = {}) const;
  [[nodiscard]] Formula part(NodeId id) const { return {graph, id, parameters, {}, dependencies}; }
  // A copy of the formula in a graph of its own, with the parameters replaced by their values. Each
  // dependency on another field is replaced by the input `solution`.
  [[nodiscard]] Formula alone() const;
  // Splits the formula into a function of position times a function of time, if the structure of
  // the expression shows it to be such a product.
  [[nodiscard]] std::optional<std::pair<Formula, Formula>> separated() const;
  void explain(double t, double u = 0) const {
    if (on_bad_value) on_bad_value(t, u);
  }

  std::shared_ptr<const Graph> graph;  // shared by the members of an ensemble
  NodeId result = 0;
  std::vector<double> parameters{};
  // Called when a value is not finite, before the library throws its own error. The callback may
  // throw a more helpful error.
  std::function<void(double t, double u)> on_bad_value{};
  // The names of the other fields and slopes that the formula reads. Their values are its first
  // parameters.
  std::vector<std::string> dependencies{};
};

// Whether two formulas are the same expression, whatever their parameters. Either may be null.
inline bool same_but_for_parameters(const Formula* a, const Formula* b) {
  return a == nullptr || b == nullptr ? a == b : a->graph == b->graph && a->result == b->result;
}

// Returns an expression with the same values that is marked as depending on time. A traced function
// that takes the time must count as varying even if it ignores the time, just as it would if it
// were called instead of traced. The mark decides which steps a run takes and which boundary
// conditions it accepts.
Expr varying_in_time(Graph& graph, const Expr& value);

// Evaluates a formula along an array of one input. Calls allocate nothing.
class FormulaSampler {
 public:
  FormulaSampler(const Formula& formula, Formula::Input along);
  // `other` is the value of every other input.
  void sample(std::span<const double> points, double other, std::span<double> out);

 private:
  std::shared_ptr<const Graph> tables_;
  Program program_;
};

}  // namespace thetastep::detail
