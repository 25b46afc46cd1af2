// Cuts a run into groups, spreads them over threads, and gathers what they report.

#include <algorithm>
#include <limits>
#include <map>
#include <mutex>
#include <utility>

#include <thetastep/solve.hpp>

#include "run/drivers/cohort.hpp"
#include "run/ensemble/member_errors.hpp"
#include "run/ensemble/member_group.hpp"
#include "run/ensemble/run.hpp"
#include "run/setup/stable_steps.hpp"
#include "support/checks.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

// A rough cost of the whole run on one thread, for deciding how many threads pay.
double nanoseconds(const Job& job) {
  const Plan& plan = job.plan;
  // The figures are empirical, in nanoseconds for one node.
  constexpr double adaptive_run = 500;
  constexpr double implicit_step = 0.4;
  constexpr double explicit_step = 0.1;
  // A single problem is assembled on one thread, so little of its setup counts.
  constexpr double member_setup = 10;
  const double usual_adaptive_cost = adaptive_run + static_cast<double>(plan.times.size());
  const double setup = job.ensemble.size > 1 ? member_setup : 1;
  const double stepping = plan.dt ? (plan.end() - plan.start) / *plan.dt *
                                        (job.solves() ? implicit_step : explicit_step)
                                  : usual_adaptive_cost;
  // The factor by which Newton's iteration raises the cost of a step.
  constexpr double newton = 10;
  return (setup + stepping * (job.uses_newton ? newton : 1)) * static_cast<double>(job.nodes) *
         static_cast<double>(job.ensemble.size * job.fields_each());
}

// Combines the outcomes of the groups, so that the result does not depend on the threads. Among
// equal candidates for a warning or a failure, that of the earliest group is kept.
class CombinedOutcome {
 public:
  void add(std::size_t group, Outcome outcome) {
    const std::scoped_lock lock(mutex_);
    keep_most(total_.stats, outcome.stats);
    for (const auto& [cause, message] : outcome.warnings.messages()) {
      const auto [entry, is_new] = warnings_.try_emplace(cause, group, message);
      if (!is_new && group < entry->second.first) entry->second = {group, message};
    }
    // The group with the fewest outputs decides. On a tie a failure comes first, since a member may
    // fail after its last output while it waits for an event.
    const std::pair rank(2 * outcome.outputs + (outcome.breakdown ? 0 : 1), group);
    if (rank < shortest_) {
      shortest_ = rank;
      total_.outputs = outcome.outputs;
      total_.stopped_at = outcome.stopped_at;
      total_.breakdown = std::move(outcome.breakdown);
    }
  }
  [[nodiscard]] Outcome total() const {
    Outcome all = total_;
    for (const auto& [cause, entry] : warnings_) all.warnings.add(cause, entry.second);
    return all;
  }

 private:
  static constexpr std::size_t none = std::numeric_limits<std::size_t>::max();
  std::mutex mutex_;
  Outcome total_;
  std::map<Cause, std::pair<std::size_t, std::string>> warnings_;  // With the group of each.
  std::pair<std::size_t, std::size_t> shortest_{none, none};
};

Outcome run_groups(const Job& job) {
  const std::size_t members = job.ensemble.size;
  const std::size_t size = job.group_size();
  const std::size_t groups = (members + size - 1) / size;
  // Threads go either across the groups or into each.
  const bool across = groups > 1 && !job.ensemble.lockstep;
  Progress progress(job.plan.options.progress);
  ThreadPool pool(ThreadPool::size_for(job.plan.options.threads, nanoseconds(job),
                                       across ? groups : members * job.nodes));
  ThreadPool serial;
  CombinedOutcome combined;
  const auto for_each_group = [&](const auto& work) {
    progress.for_each(across ? pool : serial, groups, [&](std::size_t group, std::size_t worker) {
      work(group, group * size, std::min(size, members - group * size), worker);
    });
  };
  // Check the stability of all members first, so that none runs if one will be refused.
  if (job.plan.has_step_limit && members > 1 && job.fields.empty()) {
    StrictestLimit strictest;
    for_each_group([&](std::size_t, std::size_t first, std::size_t count, std::size_t) {
      for (std::size_t m = first; m < first + count; ++m) {
        const Problem problem = job.statement(m).problems[0];
        AssembledProblem member(problem, job.plan.options.space, job.label(m));
        try {
          require_stable_run(member, problem.initial, job.plan);
        } catch (const StabilityError& error) {
          strictest.add(m, error);
        }
        poll();
      }
    });
    strictest.rethrow();
  }
  for_each_group([&](std::size_t group, std::size_t first, std::size_t count, std::size_t worker) {
    combined.add(group, run_group(job, first, count, across ? serial : pool, progress, worker));
  });
  return combined.total();
}

// Keeps the first `outputs` of each member's rows.
std::vector<double> finished_rows(const Job& job, std::size_t outputs) {
  const std::size_t problems = job.ensemble.size * job.fields_each();
  std::vector<double> rows;
  reserve(rows, problems * outputs * job.positions);
  for (std::size_t m = 0; m < problems; ++m) {
    rows.insert(rows.end(), job.rows_of(m), job.rows_of(m) + outputs * job.positions);
  }
  return rows;
}

// A checked run, which writes its outputs either to the caller's array or to a new Solution.
class Run {
 public:
  Run(const Members& ensemble, bool named, TimeSpan span, const SolveOptions& options)
      : first_(first_member(ensemble)),
        plan_(span, options, first_.names),
        job_(plan_, ensemble, first_, named) {
    if (named && options.observer)
      refuse("observer is given for an ensemble. Solve its members one by one.");
    const double size = static_cast<double>(ensemble.size * job_.fields_each()) *
                        static_cast<double>(job_.rows()) * static_cast<double>(job_.positions);
    // Beyond this, a double no longer counts exactly.
    constexpr double most_values = 0x1p53;
    if (size > most_values)
      refuse("The output would hold ", size, " values. Give fewer t_eval or x_eval.");
    size_ = static_cast<std::size_t>(size);
  }

  Summary into(std::span<double> u) {
    require_size("u", u.size(), size_, "member, output time and position");
    job_.out = u;
    std::vector<double> reached(plan_.has_event() ? job_.ensemble.size : 0,
                                std::numeric_limits<double>::quiet_NaN());
    job_.reached = reached;
    const Outcome outcome = run_groups(job_);
    Summary summary{.t = plan_.times,
                    .members = job_.ensemble.size,
                    .stats = outcome.stats,
                    .reached = std::move(reached)};
    summary.t.resize(outcome.outputs);
    if (outcome.stopped_at) summary.t.back() = *outcome.stopped_at;
    outcome.warnings.list_in(summary);
    if (const auto& breakdown = outcome.breakdown) {
      throw SolverError(
          breakdown->what(), breakdown->time(),
          {std::move(summary), positions(), finished_rows(job_, outcome.outputs), first_.names});
    }
    return summary;
  }

  Solution solution() {
    std::vector<double> u = zeros(size_);
    Summary summary = into(u);
    if (!job_.named && !job_.fields.empty()) u = finished_rows(job_, summary.t.size());
    // A single run can end early, and then has fewer outputs.
    u.resize(summary.members * job_.fields_each() * summary.t.size() * job_.positions);
    return {std::move(summary), positions(), std::move(u), first_.names};
  }

 private:
  static Statement first_member(const Members& ensemble) {
    if (ensemble.size == 0 || !ensemble.member)
      refuse("The ensemble has no members. Give one or more.");
    return ensemble.member(0);
  }
  [[nodiscard]] std::vector<double> positions() const {
    if (!plan_.options.x_eval.empty()) return plan_.options.x_eval;
    return thetastep::positions(first_.problems[0]);
  }

  Statement first_;
  Plan plan_;
  Job job_;
  std::size_t size_ = 0;
};

}  // namespace

Summary run_into(std::span<double> u, const Members& members, bool named, TimeSpan span,
                 const SolveOptions& options) {
  return Run(members, named, span, options).into(u);
}

Solution run(const Members& members, bool named, TimeSpan span, const SolveOptions& options) {
  return Run(members, named, span, options).solution();
}

}  // namespace thetastep::detail
