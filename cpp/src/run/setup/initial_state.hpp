// The first state of a run, including the consistent initialisation of its nodes without capacity.
#pragma once

#include <span>

#include "assembly/operators/problem_set.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// Fills the states of `problems` for time `t`. `stated` has the Problem from which each was made.
// Throws Breakdown if no consistent values are found for the nodes without capacity.
void set_initial_state(ProblemSet& problems, std::span<const Problem> stated, double t,
                       ThreadPool* pool = nullptr);
// Does the work of the public initial_state(), for a single problem or for coupled fields.
std::vector<double> initial_state_of(const Statement& statement, double t);

}  // namespace thetastep::detail
