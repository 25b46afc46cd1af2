#include "run/drivers/fixed_driver.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>

#include "run/setup/stable_steps.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {

FixedDriver::FixedDriver(const SteppedMembers& stepped, const Options& options)
    : stepped_(stepped),
      options_(options),
      checks_each_step_(options.checks_stability &&
                        any_has(stepped.members, &DiscreteProblem::matrix_varies)),
      cohorts_(cohorts_of(stepped, options.method)) {
  const auto members = stepped.members;
  // The limit of a nonlinear member is that of its present state.
  for (std::size_t m = 0; checks_each_step_ && m < members.size(); ++m)
    members[m].follow({stepped.states[m], members[m].mesh().vertices()});
  for (const Cohort& cohort : cohorts_) {
    ThreadPool& pool = cohorts_.size() == 1 ? stepped.pool : serial_;
    integrators_.push_back(
        make_integrator(cohort.of(members), options.method, cohort.side_by_side, pool));
    chunk_ = std::min(chunk_, integrators_.back()->chunk());
  }
  // A chunk of this size takes some 50 ms, however many cohorts share it.
  constexpr double node_steps_a_chunk = 3e7;
  const auto nodes = static_cast<double>(members.size() * members[0].size());
  if (cohorts_.size() > 1)
    chunk_ =
        std::clamp(static_cast<std::int64_t>(node_steps_a_chunk / nodes), std::int64_t{1}, chunk_);
  // Members that share a function must all ask it for one time before any asks for the next.
  const bool in_lockstep = members.size() > 1 && any_has(members, &DiscreteProblem::fields_vary) &&
                           any_has(members, &TimeDependence::has_black_box);
  if (checks_each_step_ || options.watched || in_lockstep) chunk_ = 1;
}

void FixedDriver::load(std::int64_t steps_taken) {
  for (std::size_t i = 0; i < cohorts_.size(); ++i) {
    integrators_[i]->set_steps_taken(steps_taken);
    integrators_[i]->load(cohorts_[i].of(stepped_.states));
  }
}

void FixedDriver::borrow(std::int64_t steps_taken, double* state, std::int64_t steps) {
  integrators_[0]->set_steps_taken(steps_taken);
  integrators_[0]->borrow(state, stepped_.states[0], steps);
}

void FixedDriver::advance(double from, const Goal& goal, Checkpoint checkpoint) {
  while (from < goal.time) {
    if (timeline_) timeline_->arrive(from);
    const double stop = timeline_ ? std::min(timeline_->next_breakpoint(), goal.time) : goal.time;
    const Schedule steps = schedule(from, stop);
    last_dt_ = steps.dt;
    if (!take(steps, stop == goal.time ? goal.ringing_sizes : std::span<double>(), checkpoint))
      return;
    from = stop;
  }
}

bool FixedDriver::take(Schedule steps, std::span<double> ringing_sizes, Checkpoint checkpoint) {
  const std::size_t nodes = stepped_.members.size() * stepped_.members[0].size();
  while (steps.size() > 0) {
    const Schedule chunk = steps.take(chunk_);
    const auto sizes = steps.size() == 0 ? ringing_sizes : std::span<double>();
    for_each_cohort(stepped_.pool, cohorts_.size(), static_cast<double>(chunk.size() * nodes),
                    [&](std::size_t i) { take_chunk(i, chunk, sizes); });
    steps_ += chunk.last - chunk.first;
    if (checkpoint(steps.time(0))) return false;
  }
  return true;
}

void FixedDriver::take_chunk(std::size_t cohort, const Schedule& steps,
                             std::span<double> ringing_sizes) {
  Integrator& integrator = *integrators_[cohort];
  const Cohort& own = cohorts_[cohort];
  if (checks_each_step_) {
    if (stepped_.members[own.first].solver_needs().newton) integrator.store();
    for (AssembledProblem& member : own.of(stepped_.members))
      require_stable_step(member, options_.method, options_.dt, steps.time(0), steps.time(1));
  }
  integrator.advance(steps, ringing_sizes.empty() ? ringing_sizes : own.of(ringing_sizes));
}

Schedule FixedDriver::schedule(double from, double to) const {
  // A span may exceed a whole number of steps by its rounding, but never by more than this share.
  constexpr double most_slack = 1e-7;
  const double span = to - from;
  const double slack = std::min(time_rounding(from, to), most_slack * span);
  const double count = std::max(1.0, std::ceil((span - slack) / options_.dt));
  // Spans that differ by rounding alone share one length of step, and so one factorisation.
  double dt = span / count;
  for (const double known : {options_.dt, last_dt_}) {
    if (std::abs(known * count - span) <= slack) dt = known;
  }
  return {from, to, std::min(dt, options_.dt), static_cast<std::int64_t>(count)};
}

Stats FixedDriver::stats() const {
  Stats stats{.steps = steps_};
  for (const auto& integrator : integrators_) keep_most(stats, integrator->stats());
  return stats;
}

}  // namespace thetastep::detail
