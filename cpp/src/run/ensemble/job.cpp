#include "run/ensemble/job.hpp"

#include <algorithm>
#include <cstddef>
#include <string>

#include "assembly/model/discrete_problem.hpp"
#include "problem/input_access.hpp"
#include "problem/method.hpp"
#include "run/ensemble/member_errors.hpp"

namespace thetastep::detail {
namespace {

// Whether an input is a function of time that may differ between members. Such members should not
// share adaptive steps, since each would pay for the short steps that any other needs.
bool has_own_timing(const Problem& problem) {
  bool found = false;
  const auto look = [&](const auto& input, bool varies) {
    const Formula* const formula = formula_of(input);
    found |= varies && record_of(input) == nullptr &&
             (formula == nullptr || !formula->parameters.empty());
  };
  const auto at_signal = [&](const Signal& signal) { look(classify(signal), signal.varies()); };
  for_each_field(problem, [&](const char*, const Field& field) {
    look(classify(field), InputAccess::background(field).varies_in_time());
    if (const auto& point_values = InputAccess::point_values(field))
      std::ranges::for_each(point_values->values, at_signal);
  });
  for (const Boundary* end : {&problem.left, &problem.right}) for_each_signal(*end, at_signal);
  return found;
}

}  // namespace

Job::Job(const Plan& run_plan, const Members& members, const Statement& first, bool names_members)
    : plan(run_plan),
      ensemble(members),
      fields(first.names),
      named(names_members),
      nodes(node_count(first.problems[0])),
      positions(plan.options.x_eval.empty() ? nodes : plan.options.x_eval.size()),
      uses_newton(detail::uses_newton(first, plan.options.space)),
      own_timing(has_own_timing(first.problems[0])) {}

bool Job::solves() const {
  return !is_explicit(plan.method, has_consistent_mass(plan.options.space));
}

// With one member in each lane, a solve needs one pass fewer and no system of separators. That pays
// if most lanes are full and all the members stay in the cache.
bool Job::side_by_side() const {
  constexpr std::size_t most_nodes_in_cache = 640;
  return (uses_newton || (plan.dt ? solves() : !plan.has_step_limit && !own_timing)) &&
         !plan.has_event() && fields.empty() && nodes <= most_nodes_in_cache &&
         std::max(ensemble.size, ensemble.whole_size) > lanes / 2;
}

std::size_t Job::group_size() const {
  // A step that is chosen for stability has no tolerance to bound what sharing it would change, so
  // there each member keeps its own.
  if (ensemble.lockstep && fields.empty() && !plan.has_event() &&
      (plan.dt || !plan.has_step_limit)) {
    // A larger group calls the shared function less often, but is all in memory at once.
    constexpr std::size_t most_nodes = 1U << 22U;
    constexpr std::size_t most_members = 4096;
    return std::clamp(most_nodes / nodes / lanes * lanes, std::size_t{1}, most_members);
  }
  return side_by_side() ? lanes : 1;
}

Statement Job::statement(std::size_t member) const {
  Statement made = ensemble.member(member);
  if (node_count(made.problems[0]) != nodes) {
    refuse(label(member), "grid has ", node_count(made.problems[0]),
           " nodes, but the first member's has ", nodes, ". Give all members as many.");
  }
  if (!std::ranges::equal(made.names, fields))
    refuse(label(member),
           "The fields are not those of the first member. Give all the same, in order.");
  return made;
}

std::string Job::label(std::size_t member) const {
  return named ? member_label(ensemble.first_number + member) : "";
}

}  // namespace thetastep::detail
