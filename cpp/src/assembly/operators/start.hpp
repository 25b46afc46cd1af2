// The state from which a run sets out.
#pragma once

#include <span>

#include "assembly/model/discrete_problem.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// Throws for what is wrong with `initial` at any time.
void check_start(const DiscreteProblem& problem, const Field& initial);
// Fills every vertex. Those without capacity keep the value that is given.
void start(DiscreteProblem& problem, const Field& initial, double t, std::span<double> state,
           ThreadPool* pool = nullptr);

}  // namespace thetastep::detail
