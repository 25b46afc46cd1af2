// Finds the event of a run, which is the first crossing of `until`.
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

// The function whose change of sign marks the event. `u` has the nodes of all the fields.
double event_gap(const Plan& plan, const Mesh& mesh, double t, std::span<const double> u,
                 const std::string& label);

// Watches one problem, or a set of coupled fields, after every step. Once a step has crossed the
// event, the time is found by *replaying* that step with shorter lengths.
class EventWatch {
 public:
  // Borrows the problems, and reads their states at each look.
  EventWatch(const Plan& plan, Statement statement, const ProblemSet& problems, std::string label);

  // Must be called after every step, with the number of earlier steps. Returns whether the event
  // has occurred.
  bool look(double t, std::int64_t steps_before, bool adaptive);
  // time() is that of the event once it is reached, and until then that of the last look.
  [[nodiscard]] bool reached() const { return reached_; }
  [[nodiscard]] double time() const { return last_.t; }
  // Sets the states of the problems to those at time().
  void restore() const { copy_to(problems_); }
  // If `sizes` is not empty, it will receive the amplitudes of the ringing in the step that crosses
  // the event.
  void measure_ringing(std::span<double> sizes) { ringing_ = sizes; }

 private:
  struct Sample {
    double t;
    double gap;  // event_gap(), with the sign that makes it positive before the event.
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
