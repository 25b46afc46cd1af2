// A user's function of position and time, as an expression.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "formula/graph.hpp"
#include "formula/program.hpp"

namespace thetastep::detail {

struct Formula {
  // The inputs of its graph. The parameters follow them.
  enum Input : std::uint8_t { position, time, first_parameter };
  static Expr input(Graph& graph, std::uint32_t index) {
    return graph.input(index, {.place = index == position, .run = index == time});
  }
  // The table, read at the time.
  static Formula of_time(std::shared_ptr<const Table> table);

  [[nodiscard]] Dependence on() const { return (*graph)[result].on; }
  // The expression over again, for other inputs. Without `values`, with its own parameters.
  [[nodiscard]] Expr at(const Expr& x, const Expr& t, std::span<const Expr> values = {}) const;
  // The same formula in a graph that holds nothing else, and no parameters.
  [[nodiscard]] Formula alone() const;
  // A function of position and one of time whose product it is, if its form shows that.
  [[nodiscard]] std::optional<std::pair<Formula, Formula>> separated() const;
  void explain(double t) const {
    if (on_bad_value) on_bad_value(t);
  }

  std::shared_ptr<const Graph> graph;  // shared by the members of an ensemble
  NodeId result = 0;
  std::vector<double> parameters{};
  // Called with a time at which a value is not finite, before that is refused. It may throw a
  // better error.
  std::function<void(double t)> on_bad_value{};
};

// The same values. A function that takes the time counts as varying even if it ignores it, as it
// does when it is called: that decides which steps a run takes and which ends it accepts.
Expr varying_in_time(Graph& graph, const Expr& value);

// Evaluates a formula along an array of positions or of times. Calls allocate nothing.
class FormulaSampler {
 public:
  FormulaSampler(const Formula& formula, Formula::Input along);
  // `other` is the time or position that all the points share.
  void sample(std::span<const double> points, double other, std::span<double> out);

 private:
  std::shared_ptr<const Graph> tables_;
  Program program_;
};

}  // namespace thetastep::detail
