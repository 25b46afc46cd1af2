#include "assembly/operators/problem_set.hpp"

#include "assembly/operators/start.hpp"
#include "problem/input_access.hpp"
#include "problem/spatial_breakpoints.hpp"

namespace thetastep {

void detail::check(const Statement& statement) {
  if (statement.grid().tol() > 0) {
    for (std::size_t f = 0; f < statement.problems.size(); ++f) {
      for_each_field(statement.problems[f], [&](const char* name, const Field& field) {
        if (!std::holds_alternative<forms::NodeValues>(classify(field))) return;
        refuse(statement.label(f), name,
               " is an array over the nodes, but grid is adaptive and has ",
               R"(none. Give a function, or Table(x, values, over="x").)");
      });
    }
    // An adaptive grid has no nodes yet, so the other checks are made on a small stand-in grid.
    constexpr std::size_t cells_a_layer = 4;
    return check(
        statement.on(Grid::layered(spatial_breakpoints(statement.problems), cells_a_layer)));
  }
  ProblemSet problems(statement.names, statement.problems.size());
  for (const Problem& problem : statement.problems) {
    const DiscreteProblem& discrete = problems.add(problem, {}, {});
    discrete.labelled([&] { check_start(discrete, problem.initial); });
  }
  // Check that the nodes without capacity are determined. A field is skipped if it reads another
  // field that has such nodes, because the two may determine each other, which only the run can
  // tell.
  for (AssembledProblem& problem : problems.all()) {
    const auto is_algebraic = [&](std::size_t field) {
      return problems[field].solver_needs().initialisation;
    };
    if (!problem.other_fields().empty() && !problem.time_dependence().operator_varies &&
        !problem.time_dependence().transfer_varies &&
        std::ranges::none_of(problem.other_fields(), is_algebraic) &&
        std::ranges::none_of(problem.laws(), &Law::may_anchor))
      problem.require_determined();
  }
}

void validate(const Problem& problem) { detail::check(problem); }
void validate(const Coupled& system) { detail::check(system); }

std::vector<double> positions(const Coupled& system) {
  return positions(detail::Statement(system).problems[0]);
}

}  // namespace thetastep
