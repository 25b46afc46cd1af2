// Some members of a run that step together: from their start, through every output, to the record.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "monitors/inspection.hpp"
#include "run/drivers/driver.hpp"
#include "run/ensemble/member_errors.hpp"
#include "run/ensemble/progress.hpp"
#include "run/ensemble/run.hpp"
#include "run/output/event.hpp"
#include "stepping/integrators/integrator.hpp"

namespace thetastep::detail {

// The members of a run, and the array that receives them.
struct Job {
  const Plan& plan;
  const Members& ensemble;
  std::span<const std::string> fields;  // the names of coupled ones
  bool named;                           // whether messages name the member
  std::size_t nodes;
  std::size_t positions;
  bool nonlinear;   // whether the first member is
  bool own_timing;  // whether it has a function of time that may be another in the next
  std::span<double> out;
  std::span<double> reached;

  [[nodiscard]] bool solves() const;
  [[nodiscard]] bool side_by_side() const;
  [[nodiscard]] std::size_t fields_each() const { return std::max<std::size_t>(fields.size(), 1); }
  [[nodiscard]] Statement statement(std::size_t member) const;
  [[nodiscard]] std::string label(std::size_t member) const;
  // The rods are counted through all members.
  [[nodiscard]] double* rows_of(std::size_t problem) const {
    return &out[problem * rows() * positions];
  }
  // A single run may append the state at its event.
  [[nodiscard]] std::size_t rows() const {
    return plan.times.size() + (plan.has_event() && !named ? 1 : 0);
  }
};

struct Outcome {
  std::size_t outputs = 0;
  std::optional<double> stopped_at;  // the time of the last output, if it is not a planned one
  Stats stats;
  Warnings warnings;
  std::optional<Breakdown> breakdown;
};

// The members of an ensemble must have passed this before a MemberGroup is made of them.
// Throws StabilityError if the plan's step, or any step, is unstable somewhere along the run.
void require_stable_run(AssembledProblem& member, const Field& initial, const Plan& plan);

class MemberGroup {
 public:
  MemberGroup(const Job& job, std::size_t first, std::size_t count, ThreadPool& pool);
  Outcome run(Progress& progress, std::size_t worker);

 private:
  std::unique_ptr<Driver> choose_driver();
  void advance_to(double to, bool look, Driver::Checkpoint checkpoint);
  void arrive(double dt, bool look);
  bool pass_checkpoint(double t);
  void run_outputs(Driver::Checkpoint checkpoint);
  // The state as u at the nodes, until the next call.
  std::span<const double> shown(std::size_t m);
  void add_problem(const Problem& problem, const std::string& label);
  void complete();
  void look_at_resolution();

  const Job& job_;
  const Plan& plan_;
  ThreadPool& pool_;
  std::size_t first_, count_;  // of the members
  ProblemSet problems_;
  std::span<AssembledProblem> members_;
  std::vector<Inspection> inspections_;
  Recorder recorder_;
  Buffer<double> own_states_, shown_;
  std::vector<double> ringing_sizes_;
  std::vector<Extremes> seen_;  // at the start and at some outputs
  std::vector<bool> may_smear_, has_spike_;
  std::unique_ptr<Driver> driver_;
  std::optional<EventWatch> event_;  // a group that has one is a single member
  bool going_ = true;
  double t_;
  Outcome outcome_;
};

}  // namespace thetastep::detail
