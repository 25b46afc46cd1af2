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
    return check(statement.on(Grid::layered(spatial_breakpoints(statement.problems), 4)));
  }
  ProblemSet problems(statement.names, statement.problems.size());
  for (const Problem& problem : statement.problems) {
    const DiscreteProblem& discrete = problems.add(problem, {}, {});
    discrete.labelled([&] { check_start(discrete, problem.initial); });
  }
  // Fields without capacity may hold each other, which only the run can tell.
  for (AssembledProblem& discrete : problems.all()) {
    const auto settles = [&](std::size_t field) {
      return problems[field].solver_needs().initialisation;
    };
    if (!discrete.other_fields().empty() && !discrete.time_dependence().operator_varies &&
        !discrete.time_dependence().transfer_varies &&
        std::ranges::none_of(discrete.other_fields(), settles) &&
        std::ranges::none_of(discrete.laws(), &Law::may_anchor))
      discrete.require_determined();
  }
}

void validate(const Problem& problem) { detail::check(problem); }
void validate(const Coupled& system) { detail::check(system); }

std::vector<double> positions(const Coupled& system) {
  return positions(detail::Statement(system).problems[0]);
}

}  // namespace thetastep
