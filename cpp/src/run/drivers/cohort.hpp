// The division of some members into cohorts, each of which one integrator steps.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include <thetastep/method.hpp>
#include <thetastep/solution.hpp>

#include "assembly/operators/assembled_problem.hpp"
#include "support/function_ref.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// The members that a driver steps together.
struct SteppedMembers {
  std::span<AssembledProblem> members;
  std::span<double* const> states;  // A pointer to the state of each member.
  ThreadPool& pool;
  bool side_by_side;  // Whether to lay them side by side wherever they fit.
};

// One member, up to sixteen that lie side by side, or all the fields of a coupled problem.
struct Cohort {
  template <class T>
  [[nodiscard]] std::span<T> of(std::span<T> all) const {
    return all.subspan(first, count);
  }

  std::size_t first;
  std::size_t count;
  bool side_by_side;
};

std::vector<Cohort> cohorts_of(const SteppedMembers& stepped, const Method& method);

// Calls work(cohort) for each of `count` cohorts. The first runs on the calling thread before the
// rest go to the pool, so that any functions they share are first called on that thread.
// `nanoseconds` is the estimated cost of all the calls together.
inline void for_each_cohort(ThreadPool& pool, std::size_t count, double nanoseconds,
                            FunctionRef<void(std::size_t)> work) {
  constexpr double worth_sharing = 50e3;  // Less work does not repay waking the threads.
  work(0);
  if (count == 1) return;
  ThreadPool serial;
  (nanoseconds < worth_sharing ? serial : pool)
      .for_each(count - 1, [&](std::size_t item, std::size_t) { work(item + 1); });
}

// Makes each count in `most` the larger of the two.
void keep_most(Stats& most, const Stats& other);

}  // namespace thetastep::detail
