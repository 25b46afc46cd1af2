// Chooses the steps that take some members of a run, all together, from one output to the next.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include <thetastep/solution.hpp>

#include "assembly/operators/assembled_problem.hpp"
#include "run/output/recorder.hpp"
#include "run/setup/plan.hpp"
#include "stepping/vectors/error_scale.hpp"
#include "support/function_ref.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// What a driver works on. `states` is as for Integrator::load().
struct DriverContext {
  const Plan& plan;
  std::span<AssembledProblem> members;
  std::span<double* const> states;
  Recorder& recorder;
  ThreadPool& pool;
  bool side_by_side;  // wherever the members fit
};

class Driver {
 public:
  // Called with the time reached: after every step if there is an observer, else now and then.
  // Returns whether to go on.
  using Checkpoint = FunctionRef<bool(double t)>;

  Driver() = default;
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;
  virtual ~Driver() = default;

  // Comes first. Throws Breakdown.
  virtual void begin() {}
  // Returns early if told to. `ringing_sizes` is as for Integrator::advance(), and may be left as
  // it is.
  virtual void advance(double from, double to, std::span<double> ringing_sizes,
                       Checkpoint checkpoint) = 0;
  // A driver may be able to go on to the next output or beyond it, though not beyond the last.
  [[nodiscard]] virtual bool passes_outputs() const { return false; }
  virtual void pass(double /*from*/, Checkpoint /*checkpoint*/) {}
  // Follows pass(), after which all outputs before `t` are recorded.
  virtual void record_before(double /*t*/) {}
  // Brings the unknowns of the states up to date.
  virtual void store() = 0;
  [[nodiscard]] virtual Stats stats() const = 0;
  // Empty unless its steps keep track of that.
  [[nodiscard]] virtual Seen seen(std::size_t /*member*/) const { return {}; }
  // The fixed step that leads from one time to another; 0 if steps adapt.
  [[nodiscard]] virtual double fixed_step(double from, double to) const = 0;
};

// `safe` says that the step is the library's own choice, which also lands on the switches of
// inputs.
std::unique_ptr<Driver> make_fixed_driver(const DriverContext& context, double dt, bool safe);
std::unique_ptr<Driver> make_adaptive_driver(const DriverContext& context);
// Null unless exact steps can be had, and for less than adaptive ones.
std::unique_ptr<Driver> make_exact_driver(const DriverContext& context);

// Members that one integrator steps.
struct Cohort {
  std::size_t first;
  std::size_t count;
  bool side_by_side;

  template <class T>
  [[nodiscard]] std::span<T> of(std::span<T> all) const {
    return all.subspan(first, count);
  }
};
std::vector<Cohort> cohorts_of(const DriverContext& context);

// Each count becomes the larger of the two.
void keep_most(Stats& most, const Stats& other);

// The first switch of any input clearly between the two times, or else `to`.
double next_stop(std::span<const AssembledProblem> members, double from, double to);

// Calls work(part) for the first of `cohorts` and then for the rest on the pool, so that the
// functions they share are first asked on the calling thread. `nanoseconds` is the cost of all.
void for_each_cohort(ThreadPool& pool, std::size_t cohorts, double nanoseconds,
                     FunctionRef<void(std::size_t)> work);

}  // namespace thetastep::detail
