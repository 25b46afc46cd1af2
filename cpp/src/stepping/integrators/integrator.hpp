// What the drivers of a run ask of a method.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include <thetastep/errors.hpp>
#include <thetastep/method.hpp>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/inputs/schedule.hpp"
#include "support/failures.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// Steps one rod, several side by side, or coupled fields.
class Integrator {
 public:
  Integrator() = default;
  Integrator(const Integrator&) = delete;
  Integrator& operator=(const Integrator&) = delete;
  virtual ~Integrator() = default;

  // `states` has, for each member, a pointer to its state. Both stay in use, and are
  // up to date only after store(), which sets the unknowns.
  virtual void load(std::span<double* const> states) = 0;
  virtual void store() = 0;
  // As load(), for a single rod and so many steps, but nothing writes to `state` before store(),
  // which may throw Breakdown and then leaves it as it was. `spare` is as long.
  virtual void borrow(double* state, double* spare, std::int64_t steps) = 0;
  // Says how many steps came before the next, whatever has been tried since.
  virtual void set_steps_taken(std::int64_t steps) = 0;

  // The most steps that advance() should be given: about 50 ms of work, so that a run can be
  // stopped.
  [[nodiscard]] virtual std::int64_t chunk() const = 0;
  // Unless `ringing_sizes` is empty, it gets for each member the size of the modes that change sign
  // in the last step. Throws Breakdown.
  virtual void advance(const Schedule& steps, std::span<double> ringing_sizes) = 0;
  // Moves the nodes without capacity to where the others put them, as every step does. Throws
  // Breakdown.
  virtual void settle(double /*t*/) {}
  // Without the steps.
  [[nodiscard]] virtual Stats stats() const = 0;
};

// For fixed steps. `members` is a single rod, coupled fields, or up to sixteen for which
// fit_side_by_side() holds. Without `checks_laws` it is for repeating steps that have been checked.
std::unique_ptr<Integrator> make_integrator(std::span<AssembledProblem> members,
                                            const Method& method, bool side_by_side,
                                            ThreadPool& pool, bool checks_laws = true);
bool fit_side_by_side(std::span<const AssembledProblem> members);
// Whether the method takes no solve.
bool is_explicit(const Method& method, bool consistent_mass);

}  // namespace thetastep::detail
