// The first state of a run, with its nodes without capacity where the others put them.
#pragma once

#include <span>

#include "assembly/operators/problem_set.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// `problems` has that of each rod. Throws Breakdown if it finds no values for those nodes.
void set_initial_state(ProblemSet& problems, std::span<const Problem> stated, double t,
                       ThreadPool* pool = nullptr);
// As initial_state().
std::vector<double> initial_state_of(const Statement& statement, double t);

}  // namespace thetastep::detail
