// Watches one rod, or coupled fields, for the first crossing of `until`, and finds its time by
// taking the last step again, shorter.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "assembly/operators/problem_set.hpp"
#include "run/setup/plan.hpp"
#include "stepping/integrators/integrator.hpp"

namespace thetastep::detail {

// What changes its sign at the event. `u` has the nodes of all the fields.
double event_gap(const Plan& plan, const Mesh& mesh, double t, std::span<const double> u,
                 const std::string& label);

class EventWatch {
 public:
  // It borrows the rods, whose states it looks at.
  EventWatch(const Plan& plan, Statement statement, const ProblemSet& problems, std::string label);

  // After every step, with the number of those before it. Returns whether the event has come.
  bool look(double t, std::int64_t steps_before, bool adaptive);
  // These are of the last state looked at, or else of the event.
  [[nodiscard]] bool reached() const { return reached_; }
  [[nodiscard]] double time() const { return last_.t; }
  // Gives the rods that state.
  void restore() const { copy_to(problems_); }
  // Unless empty, `sizes` gets those of the ringing in the step that meets the event.
  void measure_ringing(std::span<double> sizes) { ringing_ = sizes; }

 private:
  struct Sample {
    double t;
    double gap;  // positive until the event
  };

  [[nodiscard]] double gap(double t, const ProblemSet& problems);
  void keep(const ProblemSet& problems);
  void copy_to(const ProblemSet& problems) const;
  Sample replay(double t, std::span<double> ringing_size = {});
  std::optional<Sample> find_dip(Sample from, Sample to, double bend, int& budget);
  void locate(Sample beyond);

  const Plan& plan_;
  Statement statement_;
  const ProblemSet& problems_;
  std::string label_;
  Buffer<double> shown_;
  double sign_ = 1;
  Sample last_{};
  std::optional<Sample> before_last_;
  bool reached_ = false;
  std::int64_t steps_ = 0;
  std::int64_t parts_ = 1;
  std::span<double> ringing_;
  Buffer<double> state_;
  ThreadPool serial_;
  std::unique_ptr<ProblemSet> replayed_;
  std::unique_ptr<Integrator> integrator_;
};

}  // namespace thetastep::detail
