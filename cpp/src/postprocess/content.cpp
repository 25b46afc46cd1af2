#include "postprocess/content.hpp"

#include <algorithm>
#include <cmath>

#include <thetastep/diagnostics.hpp>

#include "assembly/model/storage.hpp"
#include "assembly/operators/start.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

namespace {

// Replaces the boundary conditions by insulated ends, which makes every node an unknown with a
// weight.
Statement insulated(Statement statement) {
  for (Problem& own : statement.problems) own.left = own.right = Neumann{};
  return statement;
}

void require_conserved(const DiscreteProblem& problem, bool has_content, bool has_times) {
  if (!has_content) {
    refuse(problem.label(),
           "capacity depends on time, the slope or another field, so nothing is conserved and "
           "there is no ",
           "content. To conserve an amount, give it as storage.");
  }
  const Law* storage = problem.law(Coefficient::storage);
  if (storage != nullptr && storage->form.time && !has_times)
    refuse("storage depends on time. Give content() a solution, or the time of each state.");
}

std::vector<double> content_of(const Statement& statement, std::size_t field,
                               std::span<const double> u, std::span<const double> t) {
  check(statement);
  ContentMeter meter(statement);
  ProblemSetOf<DiscreteProblem>& problems = meter.problems();
  DiscreteProblem& problem = problems[field];
  const std::size_t nodes = problems.nodes();
  if (!t.empty())
    require_size("u", u.size(), problems.size() * t.size() * nodes, "node at each time");
  if (u.size() % (problems.size() * nodes) != 0) {
    refuse("u has ", u.size(), " entries. Give ", problems.size() * nodes,
           ", one for each node, for each state.");
  }
  require_finite("u", u);
  require_finite("t", t);
  require_conserved(problem, meter.measures(field), !t.empty() || u.empty());
  const std::span<double> state = problems.state(field);
  double lowest = 0;
  if (problem.solver_needs().stored && problem.law(Coefficient::storage) == nullptr) {
    start(problem, statement.problems[field].initial, t.empty() ? 0 : t[0], state);
    std::vector<double> given = zeros(nodes);
    problem.mesh().show(state, given);
    lowest = std::ranges::min(given);
  }
  std::vector<double> totals(u.size() / nodes / problems.size());
  for (std::size_t k = 0; k < totals.size(); ++k) {
    poll();
    totals[k] =
        meter.total(field, &u[k * nodes], totals.size() * nodes, t.empty() ? 0 : t[k], lowest);
  }
  require_finite("The content", totals);
  return totals;
}

}  // namespace

ContentMeter::ContentMeter(const Statement& statement)
    : problems_(insulated(statement), {}), scales_(problems_.size()) {}

double ContentMeter::total(std::size_t field, const double* u, std::size_t pitch, double t,
                           double lowest) {
  DiscreteProblem& problem = problems_[field];
  auto& [weights, about] = scales_[field];
  if (weights.empty()) {
    weights = tabulate<double>(problem.size(), [&](std::size_t i) {
      return problem.algebraic(i) ? 0 : row_weight(NodeStencil{problem, i});
    });
    if (problem.solver_needs().stored) about = std::make_unique<Linearization>(problem);
  }
  problems_.take(u, pitch);
  const double* amounts = problems_.state(field).data();
  if (about) {
    amounts_.resize(about->length());
    about->move_to(t, problems_.state(field), lowest);
    about->amounts(amounts_.data());
    amounts = amounts_.data();
  }
  double sum = 0;
  for (std::size_t i = 0; i < weights.size(); ++i)
    sum += weights[i] == 0 ? 0 : weights[i] * amounts[i];
  return sum;
}

std::vector<double> content(const Problem& problem, std::span<const double> u) {
  return content_of(problem, 0, u, {});
}

std::vector<double> content(const Problem& problem, std::span<const double> u,
                            std::span<const double> t) {
  return content_of(problem, 0, u, t);
}

std::vector<double> content(const Coupled& system, std::string_view field,
                            std::span<const double> u, std::span<const double> t) {
  const Statement statement(system);
  return content_of(statement, field_number(statement.names, "field is", field), u, t);
}

}  // namespace thetastep
