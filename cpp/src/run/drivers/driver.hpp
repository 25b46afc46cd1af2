// Chooses the steps that take some members of a run, all together, from one output to the next.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>

#include "run/drivers/cohort.hpp"
#include "run/output/recorder.hpp"
#include "run/setup/plan.hpp"
#include "stepping/vectors/tolerance.hpp"

namespace thetastep::detail {

// The members that a driver steps, with the options of the run and the recorder of its outputs.
struct DriverContext : SteppedMembers {
  const Plan& plan;
  Recorder& recorder;
};

// Where a driver is to take the run.
struct Goal {
  double time;  // The time of the next output, or of the end.
  // Whether the driver may go beyond `time`, though not beyond the last output. The driver then
  // records the outputs that it has passed.
  bool may_pass = false;
  // Unless this is empty, fixed steps fill it as Integrator::advance() does, in the last step.
  std::span<double> ringing_sizes{};
};

// A driver calls this with the time reached: after every step if the plan is watched, and otherwise
// now and then. To end the run early, it returns the final time, which is no later than `t`. To go
// on, it returns nothing.
using Checkpoint = FunctionRef<std::optional<double>(double t)>;

// The interface of the fixed, the adaptive and the exact driver.
class Driver {
 public:
  Driver() = default;
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;
  virtual ~Driver() = default;

  // `from` is the time that the last call has reached, or the start. Throws Breakdown.
  virtual void advance(double from, const Goal& goal, Checkpoint checkpoint) = 0;
  // Brings the unknowns of the states up to date.
  virtual void store() = 0;
  [[nodiscard]] virtual Stats stats() const = 0;

  // Whether it can make use of Goal::may_pass.
  [[nodiscard]] virtual bool passes_outputs() const { return false; }
  // The length of the fixed steps that lead from one time to another, or 0 if steps are not fixed.
  [[nodiscard]] virtual double fixed_step(double /*from*/, double /*to*/) const { return 0; }
  // The values that a member has had, if the steps keep track of them.
  [[nodiscard]] virtual Seen seen(std::size_t /*member*/) const { return {}; }
};

// Makes the driver that the plan asks for, or that is cheapest. It then releases whatever samples
// of the members no step will need, so all else that reads them must come first.
std::unique_ptr<Driver> make_driver(const DriverContext& context);

// The adaptive driver can also go beyond the end of the plan, if the inputs have no breakpoints.
std::unique_ptr<Driver> make_adaptive_driver(const DriverContext& context);
// Returns null unless exact steps are possible and are estimated to cost less than adaptive ones.
std::unique_ptr<Driver> make_exact_driver(const DriverContext& context);

}  // namespace thetastep::detail
