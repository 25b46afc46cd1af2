#include "run/ensemble/member_group.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "assembly/operators/problem_set.hpp"
#include "monitors/monitor.hpp"
#include "problem/input_access.hpp"
#include "run/drivers/driver.hpp"
#include "run/output/event.hpp"
#include "run/setup/initial_state.hpp"
#include "run/setup/stable_steps.hpp"
#include "stability/limits.hpp"

namespace thetastep::detail {
namespace {

// The members of a group, checked, assembled for the start, and with their first states.
class MemberGroup {
 public:
  MemberGroup(const Job& job, std::size_t first, std::size_t count, ThreadPool& pool)
      : problems(job.fields, count * job.fields_each()),
        recorder(job.plan, problems, job.rows_of(first * job.fields_each()), job.rows(),
                 job.positions, pool),
        job_(job),
        first_(first),
        size_(count * job.fields_each()) {
    std::vector<Problem> stated;
    for (std::size_t member = first; member < first + count; ++member) {
      Statement statement = job.statement(member);
      for (Problem& problem : statement.problems)
        add(stated.emplace_back(std::move(problem)), job.label(member));
    }
    set_initial_state(problems, stated, job.plan.start, &pool);
  }

  [[nodiscard]] std::vector<Subject> subjects(const Occasion& occasion) {
    const Members& ensemble = job_.ensemble;
    std::vector<Subject> all;
    all.reserve(size_);
    for (std::size_t m = 0; m < size_; ++m) {
      const std::size_t number = ensemble.first_number + member_of(m);
      all.push_back(
          {.occasion = occasion,
           .problem = problems[m],
           .state = problems.state(m),
           .stated = [this,
                      m] { return job_.statement(member_of(m)).problems[m % job_.fields_each()]; },
           .starts_at_points = starts_at_points_[m],
           .is_extreme =
               number == 0 || number + 1 == std::max(ensemble.size, ensemble.whole_size)});
    }
    return all;
  }

  ProblemSet problems;
  Recorder recorder;

 private:
  [[nodiscard]] std::size_t member_of(std::size_t m) const {
    return first_ + m / job_.fields_each();
  }

  void add(const Problem& stated, const std::string& label) {
    const Plan& plan = job_.plan;
    const std::size_t m = problems.size();
    AssembledProblem& problem = problems.add(stated, plan.options.space, label);
    poll();
    problem.require_cover(plan.start, plan.end());
    require_capacity(problem, plan.method);
    recorder.locate(problem);
    if (plan.has_step_limit && job_.ensemble.size == 1)
      require_stable_run(problem, stated.initial, plan);
    problem.update_matrix(plan.start);
    problem.update_source(plan.start);
    starts_at_points_.push_back(InputAccess::point_values(stated.initial) != nullptr);
    // If every node is recorded as it is, the last output can hold the state until its time comes.
    if (plan.options.x_eval.empty() && !plan.has_event() && !problem.structure().has_contacts) {
      problems.place_state(m, recorder.row(m, plan.times.size() - 1));
    } else {
      states_.resize(size_ * job_.nodes);
      problems.place_state(m, &states_[m * job_.nodes]);
    }
  }

  const Job& job_;
  std::size_t first_;
  std::size_t size_;  // It counts each field of each member.
  std::vector<bool> starts_at_points_;
  Buffer<double> states_;
};

// Takes a group from output to output, and shows its states to the monitors, the event and the
// observer on the way.
class OutputLoop {
 public:
  // `event` is null unless the group is a single member that has one.
  OutputLoop(const Job& job, MemberGroup& group, Driver& driver, Monitors& monitors,
             EventWatch* event)
      : job_(job),
        plan_(job.plan),
        problems_(group.problems),
        recorder_(group.recorder),
        driver_(driver),
        monitors_(monitors),
        event_(event),
        ringing_sizes_(problems_.size()),
        shown_(plan_.options.observer ? job.fields_each() * job.nodes : 0),
        t_(plan_.start),
        going_(event == nullptr || !event->reached()) {}

  // report(dt) is told of all the time that passes.
  Outcome run(FunctionRef<void(double dt)> report) {
    try {
      visit_outputs([&](double t) {
        report(t - t_);
        return pass_checkpoint(t);
      });
    } catch (const Breakdown& breakdown) {
      outcome_.breakdown = breakdown;
      record_last_sound_state(breakdown);
    }
    const double dt = t_ > plan_.start ? driver_.fixed_step(plan_.start, t_) : 0;
    monitors_.finish([&](std::size_t m) {
      return Ending{t_, dt, outcome_.breakdown.has_value(), driver_.seen(m)};
    });
    outcome_.outputs = recorder_.count();
    outcome_.stats = driver_.stats();
    outcome_.warnings = monitors_.warnings();
    return std::move(outcome_);
  }

 private:
  // The monitors look at these first outputs, at which the steps always land.
  static constexpr std::size_t early_outputs = 4;

  // A look by the monitors costs as much as a few steps. After the early outputs, they therefore
  // look only once in this many steps and passed outputs. Adaptive steps are costly enough to hide
  // the looks, which are then made often if the scheme can oscillate in space.
  [[nodiscard]] std::int64_t work_between_looks() const {
    constexpr std::int64_t often = 8;
    constexpr std::int64_t seldom = 128;
    const bool can_wiggle =
        std::ranges::any_of(problems_.all(), [](const AssembledProblem& problem) {
          return problem.has_negative_coupling() || problem.structure().consistent_mass;
        });
    return can_wiggle && driver_.passes_outputs() ? often : seldom;
  }

  void visit_outputs(Checkpoint checkpoint) {
    const std::vector<double>& times = plan_.times;
    const bool passes = driver_.passes_outputs();
    const std::int64_t between_looks = work_between_looks();
    std::int64_t last_look = 0;
    for (std::size_t i = 0; i < times.size(); i = recorder_.count()) {
      const std::int64_t work = driver_.stats().steps + (passes ? static_cast<std::int64_t>(i) : 0);
      const bool is_inner = i >= early_outputs && i + 1 < times.size();
      const bool look = !is_inner || work >= last_look + between_looks;
      if (going_ && times[i] > t_) {
        if (look) last_look = work;
        advance({.time = times[i], .may_pass = passes && is_inner}, look, checkpoint);
        // The driver has recorded the outputs that it passed, and may have landed on none.
        if (passes && is_inner && going_) continue;
      }
      recorder_.record();
      if (going_ || job_.named) continue;
      outcome_.stopped_at = t_;
      return;
    }
    // A run with an event goes on beyond its last output.
    if (going_ && plan_.end() > t_) advance({.time = plan_.end()}, true, checkpoint);
    if (!going_ && !job_.named) record_stop();
  }

  void advance(Goal goal, bool look, Checkpoint checkpoint) {
    const double dt = driver_.fixed_step(t_, goal.time);
    std::ranges::fill(ringing_sizes_, 0);
    const auto sizes =
        dt > 0 && monitors_.need_ringing(dt) ? std::span(ringing_sizes_) : std::span<double>();
    if (event_ != nullptr) event_->measure_ringing(sizes);
    if (look) goal.ringing_sizes = sizes;
    driver_.advance(t_, goal, checkpoint);
    complete_states();
    if (look || !going_ || t_ == plan_.times.back()) monitors_.look(t_, dt, ringing_sizes_);
  }

  std::optional<double> pass_checkpoint(double t) {
    t_ = t;
    const bool glances = monitors_.need_every_step();
    if (!plan_.watched() && !glances) return {};
    complete_states();
    if (glances) monitors_.glance(t);
    if (event_ != nullptr && event_->look(t, driver_.stats().steps - 1, !has_fixed_steps())) {
      t_ = event_->time();
      complete_states();
      going_ = false;
    }
    if (plan_.options.observer) {
      problems_.show(shown_.span());
      going_ &= plan_.options.observer(t_, shown_.span());
    }
    return going_ ? std::nullopt : std::optional(t_);
  }

  [[nodiscard]] bool has_fixed_steps() const {
    return driver_.fixed_step(plan_.start, plan_.end()) > 0;
  }

  void complete_states() {
    if (event_ != nullptr && event_->reached()) return event_->restore();
    driver_.store();
    problems_.complete(t_);
  }

  void record_stop() {
    recorder_.record();
    outcome_.stopped_at = t_;
  }

  // After a breakdown, records the last accepted state as a final output, if the caller chose no
  // output times. Fixed linear steps cannot be taken back, so they leave no such state.
  void record_last_sound_state(const Breakdown& breakdown) {
    const bool nonlinear = any_has(problems_.all(), &SolverNeeds::newton);
    if (nonlinear) t_ = std::max(t_, breakdown.time());
    if (job_.named || !plan_.options.t_eval.empty() || !(t_ > plan_.start) ||
        (!nonlinear && has_fixed_steps()))
      return;
    complete_states();
    record_stop();
  }

  const Job& job_;
  const Plan& plan_;
  ProblemSet& problems_;
  Recorder& recorder_;
  Driver& driver_;
  Monitors& monitors_;
  EventWatch* event_;
  std::vector<double> ringing_sizes_;
  Buffer<double> shown_;  // The observer's view of the state.
  double t_;
  bool going_;
  Outcome outcome_;
};

}  // namespace

Outcome run_group(const Job& job, std::size_t first, std::size_t count, ThreadPool& pool,
                  Progress& progress, std::size_t worker) {
  const Plan& plan = job.plan;
  MemberGroup group(job, first, count, pool);
  const Occasion occasion{.kind = Occasion::Kind::run,
                          .span = {plan.start, plan.end()},
                          .method = plan.method,
                          .space = plan.options.space,
                          .dt = plan.dt,
                          .judges_grid = job.ensemble.judges_grid,
                          .allow_unstable = plan.options.allow_unstable};
  Monitors monitors(group.subjects(occasion));
  monitors.start();
  std::optional<EventWatch> event;
  if (plan.has_event()) event.emplace(plan, job.statement(first), group.problems, job.label(first));
  poll();
  const auto driver =
      make_driver({{group.problems.all(), group.problems.states(), pool, job.side_by_side()},
                   plan,
                   group.recorder});

  const double share = static_cast<double>(count) / static_cast<double>(job.ensemble.size);
  Outcome outcome =
      OutputLoop(job, group, *driver, monitors, event ? &*event : nullptr).run([&](double dt) {
        progress.add(share * dt / (plan.end() - plan.start), worker);
      });
  if (event && event->reached() && !outcome.breakdown) job.reached[first] = event->time();
  return outcome;
}

}  // namespace thetastep::detail
