// Turns the `initial` field of a problem into a state.
#pragma once

#include <span>

#include "assembly/model/discrete_problem.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// Throws for any fault in `initial` that can be found without choosing a time.
void check_start(const DiscreteProblem& problem, const Field& initial);
// Fills every vertex of `state`. A node without capacity keeps the value that `initial` gives it;
// set_initial_state() makes such nodes consistent afterwards.
void start(DiscreteProblem& problem, const Field& initial, double t, std::span<double> state,
           ThreadPool* pool = nullptr);

}  // namespace thetastep::detail
