// Equal steps between outputs, or as many of them as a Stepper is asked for.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "run/drivers/driver.hpp"
#include "stepping/inputs/timeline.hpp"
#include "stepping/integrators/integrator.hpp"

namespace thetastep::detail {

// Takes equal steps, in chunks with a checkpoint after each.
class FixedDriver final : public Driver {
 public:
  struct Options {
    Method method;
    double dt;                      // No step is longer.
    bool checks_stability = false;  // Whether to check every step whose matrix varies.
    bool watched = false;           // Whether every step needs its checkpoint.
  };

  FixedDriver(const SteppedMembers& stepped, const Options& options);

  // Has the steps land on breakpoints too, which suits a step that is the library's own choice.
  void land_on(Timeline timeline) { timeline_ = std::move(timeline); }

  // Either load() or borrow() must be called before any step. load() reads the members' states.
  // borrow() is for a single linear member, and reads `state` as Integrator::borrow() does, for a
  // call of `steps` steps.
  void load(std::int64_t steps_taken);
  void borrow(std::int64_t steps_taken, double* state, std::int64_t steps);

  void advance(double from, const Goal& goal, Checkpoint checkpoint) override;
  // Takes the steps as they are given. Returns whether the checkpoint has let it finish.
  bool take(Schedule steps, std::span<double> ringing_sizes, Checkpoint checkpoint);

  void store() override {
    for (const auto& integrator : integrators_) integrator->store();
  }
  [[nodiscard]] Stats stats() const override;
  [[nodiscard]] double fixed_step(double from, double to) const override {
    return schedule(from, to).dt;
  }

 private:
  [[nodiscard]] Schedule schedule(double from, double to) const;
  void take_chunk(std::size_t cohort, const Schedule& steps, std::span<double> ringing_sizes);

  SteppedMembers stepped_;
  Options options_;
  bool checks_each_step_;
  ThreadPool serial_;
  std::vector<Cohort> cohorts_;
  std::vector<std::unique_ptr<Integrator>> integrators_;
  std::optional<Timeline> timeline_;
  std::int64_t chunk_ = std::numeric_limits<std::int64_t>::max();  // The steps between checkpoints.
  double last_dt_ = 0;
  std::int64_t steps_ = 0;
};

}  // namespace thetastep::detail
