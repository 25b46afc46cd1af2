// Refines the grid of each member separately, and then resamples all the members at the same
// positions.

#include <algorithm>
#include <mutex>

#include "adaptive_grid/adaptive_solve.hpp"
#include "adaptive_grid/estimate.hpp"
#include "adaptive_grid/output_grid.hpp"
#include "problem/method.hpp"
#include "run/drivers/driver.hpp"
#include "run/ensemble/member_errors.hpp"
#include "run/ensemble/progress.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

using ProgressReport = std::function<void(double share)>;

// Calls work(member, report) for each member, on up to options.threads threads. The work passes the
// fraction that it has done to `report`. If `named`, an error about bad input names its member.
void for_each_member_in_parallel(const Members& members, bool named, const SolveOptions& options,
                                 FunctionRef<void(std::size_t, const ProgressReport&)> work) {
  Progress progress(options.progress);
  // A rough cost of one member, which only decides how many threads are worth starting.
  constexpr double nanoseconds_each = 2e6;
  const auto size = static_cast<double>(members.size);
  ThreadPool pool(ThreadPool::size_for(options.threads, nanoseconds_each * size, members.size));
  const auto task = [&](std::size_t member, std::size_t worker) {
    double done = 0;
    const ProgressReport report = [&](double share) {
      progress.add(std::max(share - done, 0.0) / size, worker);
      done = std::max(done, share);
    };
    try {
      work(member, report);
    } catch (const InvalidArgument& error) {
      if (!named) throw;
      refuse(member_label(members.first_number + member), error.what());
    }
    report(1);
  };
  progress.for_each(pool, members.size, task);
}

// Returns the options for work that follows a finished run. Such work reports its progress as
// complete, but still reports, so that the caller can cancel.
SolveOptions follow_up_options(const SolveOptions& options) {
  SolveOptions own{.threads = options.threads};
  if (options.progress) own.progress = [&options](double) { options.progress(1); };
  return own;
}

// Refuses the options that conflict with an adaptive grid, which chooses its own time steps and
// repeats its run.
void check_adaptive_grid_options(const Plan& plan) {
  const SolveOptions& options = plan.options;
  const auto refuse_option = [](const auto&... what) {
    refuse(what...,
           ", but grid is adaptive, and its tol governs the steps too. Leave that out, or ",
           "give a fixed grid.");
  };
  if (options.dt) refuse_option("dt is ", *options.dt);
  if (options.atol || !options.field_atol.empty()) refuse_option("atol is given");
  if (limited_theta(plan.method) != nullptr) refuse_option("method is ", describe(plan.method));
  if (options.observer)
    refuse("observer is given, but an adaptive grid repeats its run. Use t_eval, or a fixed grid.");
  if (plan.end() == plan.start)
    refuse("t_eval holds only the start, for which no grid can be chosen. Add a later time.");
}

// Solves every member on its own adaptive grids, and merges the results into one Solution. `plan`
// is null for steady states.
class AdaptiveEnsemble {
 public:
  AdaptiveEnsemble(const Members& members, bool named, const Plan* plan,
                   const SolveOptions& options)
      : members_(members),
        named_(named),
        plan_(plan),
        options_(options),
        first_(members.member(0)),
        outputs_(members.size) {}

  // If members fail, throws the error of the member that reached the fewest outputs, with the
  // outputs of all the members up to there.
  Solution solution() {
    refine_all();
    Solution all{{.members = members_.size}, options_.x_eval, {}, first_.names};
    if (all.x.empty()) all.x = resample_on_common_nodes();
    std::optional<Breakdown> failure;
    std::size_t shortest = 0;
    for (std::size_t m = 0; m < members_.size; ++m) {
      const RichardsonRun& richardson = runs_[m].richardson;
      const std::string label = named_ ? member_label(members_.first_number + m) : "";
      add_summary(richardson.summary, label, all);
      if (!richardson.failure || (failure && outputs_[m].t.size() >= outputs_[shortest].t.size()))
        continue;
      failure.emplace(label + richardson.failure->what(), richardson.failure->time());
      shortest = m;
    }
    all.t = named_ && plan_ != nullptr ? plan_->times : outputs_[0].t;
    if (failure) all.t.resize(outputs_[shortest].t.size());
    add_rows(all);
    if (failure) throw SolverError(failure->what(), failure->time(), std::move(all));
    return all;
  }

 private:
  // Returns the statement of a member, after checking that it can share its output positions with
  // the first member.
  [[nodiscard]] Statement statement(std::size_t member) const {
    Statement own = members_.member(member);
    const auto places = [](const Statement& it) {
      std::vector<double> x{it.grid().tol(), it.grid().x().front(), it.grid().x().back()};
      for (const Contact& contact : it.problems[0].contacts) x.push_back(contact.x);
      return x;
    };
    if (places(own) != places(first_) || own.names != first_.names)
      refuse(
          "The grid, the contacts or the fields are not those of the first member. Give all the "
          "same.");
    return own;
  }

  // If x_eval is given, each member is resampled as soon as it is solved, which frees its grids.
  void refine_all() {
    std::vector<std::optional<RefinementResult>> runs(members_.size);
    for_each_member_in_parallel(
        members_, named_, options_, [&](std::size_t m, const ProgressReport& report) {
          const Statement own = statement(m);
          RefinementResult& run = runs[m].emplace(refine(own, plan_, options_.space, report));
          run.richardson.intervals.clear();
          if (options_.x_eval.empty()) return;
          outputs_[m] = resample_outputs(own, run, options_.x_eval, nullptr);
          run.richardson.slab_solutions.clear();
          run.data.clear();
        });
    for (auto& run : runs) {
      if (run) runs_.push_back(std::move(*run));
    }
  }

  std::vector<double> resample_on_common_nodes() {
    const std::vector<double> nodes = output_nodes(runs_, first_.grid().tol());
    for_each_member_in_parallel(
        members_, named_, follow_up_options(options_), [&](std::size_t m, const ProgressReport&) {
          const Statement own = statement(m);
          GridLevel level(own, nodes);
          outputs_[m] = resample_outputs(own, runs_[m], level.mesh.x(), &level);
          runs_[m].richardson.slab_solutions.clear();
        });
    return copy_of(GridLevel(first_, nodes).mesh.x());
  }

  static void add_summary(const Summary& own, const std::string& label, Summary& all) {
    keep_most(all.stats, own.stats);
    all.reached.insert(all.reached.end(), own.reached.begin(), own.reached.end());
    for (std::size_t i = 0; i < own.warnings.size(); ++i) {
      if (std::ranges::count(all.concerns, own.concerns[i]) > 0) continue;
      all.warnings.push_back(label + own.warnings[i]);
      all.concerns.push_back(own.concerns[i]);
    }
  }

  // Fills all.u and all.error. A member that an event has stopped repeats its last state at the
  // remaining output times.
  void add_rows(Solution& all) {
    const std::size_t fields = first_.problems.size();
    reserve(all.u, members_.size * fields * all.t.size() * all.x.size());
    for (ResampledOutputs& own : outputs_) {
      poll();
      for (std::size_t i = 0; i < fields * all.t.size(); ++i) {
        const std::size_t row = std::min(i % all.t.size(), own.t.size() - 1);
        const auto values =
            std::span(own.u[row]).subspan(i / all.t.size() * all.x.size(), all.x.size());
        all.u.insert(all.u.end(), values.begin(), values.end());
        all.error.push_back(own.error[row][i / all.t.size()]);
      }
      own = {};
    }
  }

  const Members& members_;
  bool named_;
  const Plan* plan_;
  const SolveOptions& options_;
  Statement first_;
  std::vector<RefinementResult> runs_;
  std::vector<ResampledOutputs> outputs_;
};

}  // namespace

Solution run_on_adaptive_grid(const Members& members, bool named, TimeSpan span,
                              const SolveOptions& options) {
  const Plan plan(span, options, members.member(0).names);
  check_adaptive_grid_options(plan);
  return AdaptiveEnsemble(members, named, &plan, options).solution();
}

SteadyState steady_state_on_adaptive_grid(const Members& members, bool named, const Space& space) {
  const SolveOptions options{.space = space};
  Solution found = AdaptiveEnsemble(members, named, nullptr, options).solution();
  return {std::move(found.u), found.warnings, found.concerns, std::move(found.x), found.error};
}

std::vector<double> estimate_errors(const Members& members, TimeSpan span,
                                    const SolveOptions& options, const Summary& summary,
                                    std::span<const double> u, std::size_t rows) {
  const std::size_t fields = members.member(0).problems.size();
  const std::size_t each = fields * summary.t.size();
  const std::size_t positions = u.size() / (members.size * fields * rows);
  std::vector<double> errors = zeros(members.size * each);
  for_each_member_in_parallel(
      members, members.size > 1, follow_up_options(options),
      [&](std::size_t m, const ProgressReport& report) {
        // After its event, a member keeps the state that it had at the time of the event.
        std::vector<double> times = summary.t;
        for (double& t : times)
          t = !summary.reached.empty() && summary.reached[m] < t ? summary.reached[m] : t;
        const auto row = [&](std::size_t f, std::size_t k) {
          return &u[((m * fields + f) * rows + k) * positions];
        };
        std::ranges::copy(
            estimate_error(members.member(m), span.start, times, options, row, report),
            &errors[m * each]);
      });
  return errors;
}

}  // namespace thetastep::detail
