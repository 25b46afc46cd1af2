// Fixed steps of a single problem, of several that lie side by side, or of coupled fields.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include <thetastep/method.hpp>
#include <thetastep/solution.hpp>

#include "assembly/operators/assembled_problem.hpp"
#include "stepping/inputs/schedule.hpp"
#include "support/failures.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

// The interface through which a driver or a Stepper loads a state, advances it and reads it back.
class Integrator {
 public:
  Integrator() = default;
  Integrator(const Integrator&) = delete;
  Integrator& operator=(const Integrator&) = delete;
  virtual ~Integrator() = default;

  // `states` has a pointer to the state of each member. The integrator may go on using them, and
  // they are up to date only after store(), which sets their unknowns.
  virtual void load(std::span<double* const> states) = 0;
  virtual void store() = 0;
  // Loads the state of a single problem in order to take `steps` steps, and does not write to
  // `state` before store(). store() may then throw Breakdown, which leaves the state as it was.
  // `spare` is scratch space as long as the state.
  virtual void borrow(double* state, double* spare, std::int64_t steps) = 0;
  // Says how many steps of the run came before the next, whatever has been tried since.
  virtual void set_steps_taken(std::int64_t steps) = 0;

  // The most steps that advance() should be given. They take about 50 ms, so that a run can be
  // stopped without delay.
  [[nodiscard]] virtual std::int64_t chunk() const = 0;
  // Unless `ringing_sizes` is empty, it gets for each member the size of the modes that change sign
  // in the last step. Throws Breakdown.
  virtual void advance(const Schedule& steps, std::span<double> ringing_sizes) = 0;

  // The factorisations and iterations so far. Steps are for the caller to count.
  [[nodiscard]] virtual Stats stats() const = 0;
};

// Members that lie side by side must be at most sixteen, for which fit_side_by_side() holds.
// `checks_laws` is false for repeating steps that have been checked before.
std::unique_ptr<Integrator> make_integrator(std::span<AssembledProblem> members,
                                            const Method& method, bool side_by_side,
                                            ThreadPool& pool, bool checks_laws = true);

bool fit_side_by_side(std::span<const AssembledProblem> members);

}  // namespace thetastep::detail
