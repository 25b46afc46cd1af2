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

struct Formula {
  // The inputs of its graph. The parameters follow them.
  enum Input : std::uint8_t { position, time, solution, slope, first_parameter };
  using Point = std::array<Expr, first_parameter>;
  static Expr input(Graph& graph, std::uint32_t index) {
    return graph.input(index,
                       {.place = index < first_parameter && index != time, .run = index == time});
  }
  // The table, read at an input.
  static Formula of(std::shared_ptr<const Table> table, Input at);
  // In a new graph; build(its inputs, its parameters) gives the expression.
  static Formula built(std::span<const double> parameters,
                       FunctionRef<Expr(const Point&, std::span<const Expr>)> build);

  [[nodiscard]] Dependence on() const { return (*graph)[result].on; }
  // The expression over again, for other inputs. Without `values`, with its own parameters.
  [[nodiscard]] Expr at(const Point& point, std::span<const Expr> values = {}) const;
  // The same for every node that it needs. If given, rule(node, its arguments) makes each that is
  // an operation.
  using Rule = FunctionRef<Expr(NodeId, const std::array<Expr, 3>&)>;
  [[nodiscard]] std::vector<Expr> rebuilt(const Point& point, std::span<const Expr> values = {},
                                          Rule rule = {}) const;
  [[nodiscard]] Formula part(NodeId id) const { return {graph, id, parameters, {}, dependencies}; }
  // The same formula in a graph that holds nothing else, and no parameters. Its links count as
  // the solution.
  [[nodiscard]] Formula alone() const;
  // A function of position and one of time whose product it is, if its form shows that.
  [[nodiscard]] std::optional<std::pair<Formula, Formula>> separated() const;
  void explain(double t, double u = 0) const {
    if (on_bad_value) on_bad_value(t, u);
  }

  std::shared_ptr<const Graph> graph;  // shared by the members of an ensemble
  NodeId result = 0;
  std::vector<double> parameters{};
  // Called where a value is not finite, before that is refused. It may throw a better error.
  std::function<void(double t, double u)> on_bad_value{};
  // The names of the other fields and slopes that it reads. They are its first parameters.
  std::vector<std::string> dependencies{};
};

// Either may be null.
inline bool same_but_for_parameters(const Formula* a, const Formula* b) {
  return a == nullptr || b == nullptr ? a == b : a->graph == b->graph && a->result == b->result;
}

// The same values. A function that takes the time counts as varying even if it ignores it, as it
// does when it is called: that decides which steps a run takes and which ends it accepts.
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
