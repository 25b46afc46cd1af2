#include "run/ensemble/member_group.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "monitors/resolution.hpp"
#include "problem/method.hpp"
#include "problem/tableau.hpp"
#include "run/ensemble/member_errors.hpp"
#include "run/ensemble/run.hpp"
#include "run/setup/initial_state.hpp"
#include "stability/limits.hpp"

namespace thetastep::detail {

namespace {

constexpr const char* fewer_steps = "Use an implicit method, a coarser grid or a shorter t_span.";

}  // namespace

bool Job::solves() const {
  return !is_explicit(plan.method, has_consistent_mass(plan.options.space));
}

// One rod in each lane saves a pass and the reduced system, if most lanes are full and all stay in
// cache.
bool Job::side_by_side() const {
  return (nonlinear || (plan.dt ? solves() : !plan.has_step_limit && !own_timing)) &&
         !plan.has_event() && fields.empty() && lanes_for(nodes) > 1 &&
         std::max(ensemble.size, ensemble.whole_size) > lanes / 2;
}

Statement Job::statement(std::size_t member) const {
  Statement made = ensemble.member(member);
  if (node_count(made.problems[0]) != nodes) {
    refuse(label(member), "grid has ", node_count(made.problems[0]),
           " nodes, but the first member's has ", nodes, ". Give all members as many.");
  }
  if (!std::ranges::equal(made.names, fields))
    refuse(label(member),
           "The fields are not those of the first member. Give all the same, in order.");
  return made;
}

std::string Job::label(std::size_t member) const {
  return named ? member_label(ensemble.first_number + member) : "";
}

void require_stable_run(AssembledProblem& member, const Field& initial, const Plan& plan) {
  member.follow_start(initial, plan.start);
  // Coefficients that vary are checked again at every step. This look ahead is there to refuse
  // early, and with a limit that is likely to hold throughout.
  const int looks = member.matrix_varies() && !member.solver_needs().newton ? 64 : 0;
  const double last_step = std::max(plan.start, plan.end() - plan.dt.value_or(0));
  double worst = plan.start;
  double least = std::numeric_limits<double>::infinity();
  double most = 0;
  for (int look = 0; look <= looks; ++look) {
    const double t = std::lerp(plan.start, last_step, look / std::max(1.0, 1.0 * looks));
    member.update_matrix(t);
    const double limit = max_dt(member, plan.method);
    if (limit < least) worst = t;
    least = std::min(least, limit);
    most = std::max(most, limit);
  }
  if (least == 0 || !within_limit(plan.dt.value_or(0), least)) {
    member.update_matrix(worst);
    require_stable(member, plan.method, plan.dt, worst);
  }
  if (!member.solver_needs().newton)
    require_step_count((plan.end() - plan.start) / most, fewer_steps);
}

MemberGroup::MemberGroup(const Job& job, std::size_t first, std::size_t count, ThreadPool& pool)
    : job_(job),
      plan_(job.plan),
      pool_(pool),
      first_(first),
      count_(count),
      problems_(job.fields, count * job.fields_each()),
      recorder_(plan_, problems_, job.rows_of(first * job.fields_each()), job.rows(), job.positions,
                pool),
      ringing_sizes_(count * job.fields_each()),
      t_(plan_.start) {
  std::vector<Problem> problems;
  for (std::size_t member = first; member < first + count; ++member) {
    Statement statement = job.statement(member);
    for (Problem& problem : statement.problems)
      add_problem(problems.emplace_back(std::move(problem)), job.label(member));
  }
  members_ = problems_.all();
  set_out(problems_, problems, t_, &pool);
  inspections_.reserve(members_.size());
  for (std::size_t m = 0; m < members_.size(); ++m)
    inspections_.emplace_back(members_[m], plan_.method, problems_.state(m), t_, plan_.dt,
                              outcome_.warnings);
  for (std::size_t m = 0; job_.ensemble.judges_grid && m < members_.size(); ++m) {
    // The height of a start at points is the grid's own.
    seen_.push_back(InputAccess::point_values(problems[m].initial) ? Extremes{}
                                                                   : rough_extremes(shown(m)));
    has_spike_.push_back(InputAccess::point_values(problems[m].initial) != nullptr);
    may_smear_.push_back(may_smear(members_[m]));
    // Members are mostly a sweep, whose first and last are its extremes.
    const std::size_t number = job_.ensemble.first_number + first + m / job_.fields_each();
    if (number == 0 || number + 1 == std::max(job_.ensemble.size, job_.ensemble.whole_size))
      look_at_inputs(problems[m], members_[m].label(), std::lerp(t_, plan_.end(), 0.618),
                     outcome_.warnings);
  }
  if (plan_.has_event()) event_.emplace(plan_, job.statement(first), problems_, job.label(first));
  poll();
  driver_ = choose_driver();
}

void MemberGroup::add_problem(const Problem& problem, const std::string& label) {
  const std::size_t m = problems_.size();
  AssembledProblem& discrete = problems_.add(problem, plan_.options.space, label);
  poll();
  discrete.require_cover(plan_.start, plan_.end());
  require_capacity(discrete, plan_.method);
  recorder_.locate(discrete);
  look_for_leaks(discrete, {plan_.start, plan_.end()}, outcome_.warnings);
  if (plan_.has_step_limit && job_.ensemble.size == 1)
    require_stable_run(discrete, problem.initial, plan_);
  discrete.update_matrix(t_);
  discrete.update_source(t_);
  if (plan_.options.observer) shown_.resize(job_.fields_each() * job_.nodes);
  // With every node recorded as it is, the last output can hold the state until its own time comes.
  if (plan_.options.x_eval.empty() && !plan_.has_event() && !discrete.structure().has_contacts) {
    problems_.place_state(m, recorder_.row(m, plan_.times.size() - 1));
  } else {
    own_states_.resize(ringing_sizes_.size() * job_.nodes);
    problems_.place_state(m, &own_states_[m * job_.nodes]);
  }
}

std::unique_ptr<Driver> MemberGroup::choose_driver() {
  const DriverContext context{plan_,     members_, problems_.states(),
                              recorder_, pool_,    job_.side_by_side()};
  double limit = std::numeric_limits<double>::infinity();
  const bool varies = any_has(members_, &DiscreteProblem::matrix_varies);
  if (plan_.has_step_limit && !plan_.dt && !varies) {
    // Short of the limit, where the finest mode would never decay, and monotone if that can be had.
    constexpr double margin = 0.9;
    for (const AssembledProblem& member : members_) {
      const double monotone = monotone_dt(member, plan_.method);
      limit = std::min(limit, margin * (monotone > 0 ? monotone : max_dt(member, plan_.method)));
    }
    require_step_count((plan_.end() - t_) / limit, fewer_steps);
  }
  const bool fixed = plan_.dt || std::isfinite(limit);
  std::unique_ptr<Driver> driver = fixed ? nullptr : make_exact_driver(context);
  if (!fixed && !driver) driver = make_adaptive_driver(context);
  if (!plan_.has_step_limit || (fixed && !varies)) {
    for (AssembledProblem& member : members_) member.release_samples();
  }
  if (driver) return driver;
  return make_fixed_driver(context, plan_.dt.value_or(std::min(limit, plan_.max_dt)), !plan_.dt);
}

void MemberGroup::complete() {
  if (event_ && event_->reached()) return event_->restore();
  driver_->store();
  problems_.complete(t_);
}

std::span<const double> MemberGroup::shown(std::size_t m) {
  return recorder_.shown(m, problems_.state(m));
}

void MemberGroup::advance_to(double to, bool look, Driver::Checkpoint checkpoint) {
  const double dt = driver_->fixed_step(t_, to);
  const bool can_ring = dt > 0 && std::ranges::any_of(inspections_, [&](const Inspection& own) {
                          return own.step_can_ring(dt);
                        });
  std::ranges::fill(ringing_sizes_, 0);
  if (event_) event_->measure_ringing(can_ring ? ringing_sizes_ : std::span<double>{});
  driver_->advance(t_, to, look && can_ring ? ringing_sizes_ : std::span<double>{}, checkpoint);
  arrive(dt, look);
}

void MemberGroup::arrive(double dt, bool look) {
  complete();
  for (std::size_t m = 0; (look || !going_) && m < members_.size(); ++m)
    inspections_[m].look(t_, dt, ringing_sizes_[m], outcome_.warnings);
  for (std::size_t m = 0; look && t_ < plan_.end() && m < seen_.size(); ++m)
    seen_[m] = seen_[m].with(rough_extremes(shown(m)));
}

// Wiggles have a warning of their own.
void MemberGroup::look_at_resolution() {
  Warnings& warnings = outcome_.warnings;
  if (t_ == plan_.start || plan_.options.allow_unstable || warnings.rings()) return;
  const Theta* const theta = limited_theta(plan_.method);
  const double lead =
      theta != nullptr ? (0.5 - theta->weight()) * driver_->fixed_step(plan_.start, t_) : 0;
  for (std::size_t m = 0; m < seen_.size() && !warnings.has(Cause::coarse); ++m) {
    const auto [range, noise] = driver_->seen(m);
    if (noise > 0) continue;
    const auto problem = [&] {
      return job_.statement(first_ + m / job_.fields_each()).problems[m % job_.fields_each()];
    };
    const Extremes seen = has_spike_[m] ? seen_[m] : seen_[m].with(range);
    if (may_smear_[m]) {
      DiscreteProblem fresh(problem(), plan_.options.space, members_[m].label(), false,
                            members_[m].field_index());
      look_at_smear(fresh, problems_.state(m), seen, {plan_.start, t_}, lead, warnings);
    }
    look_at_bends(members_[m], shown(m), seen, problem, warnings);
  }
}

bool MemberGroup::pass_checkpoint(double t) {
  t_ = t;
  const bool glances = !outcome_.warnings.has(Cause::open_end) &&
                       std::ranges::any_of(inspections_, &Inspection::watches_steps);
  if (!plan_.watched() && !glances) return true;
  complete();
  for (Inspection& inspection : inspections_) inspection.glance(t, outcome_.warnings);
  const bool adaptive = driver_->fixed_step(plan_.start, plan_.end()) == 0;
  if (event_ && event_->look(t, driver_->stats().steps - 1, adaptive)) {
    t_ = event_->time();
    complete();
    going_ = false;
  }
  if (!plan_.options.observer) return going_;
  problems_.show(shown_.span());
  going_ &= plan_.options.observer(t_, shown_.span());
  return going_;
}

void MemberGroup::run_outputs(Driver::Checkpoint checkpoint) {
  // Looking for oscillation costs a few steps, so after the first outputs it is done only this
  // often.
  constexpr std::size_t early_outputs = 4;
  // In steps, and outputs that they have passed. Beside an adaptive step a look costs little.
  const bool can_wiggle = std::ranges::any_of(members_, [](const AssembledProblem& problem) {
    return problem.has_negative_coupling() || problem.structure().consistent_mass;
  });
  const std::int64_t between_looks = can_wiggle && driver_->passes_outputs() ? 8 : 128;
  std::int64_t last_look = 0;
  bool begun = false;
  const auto go_to = [&](double t, bool look) {
    if (!going_ || t <= t_) return;
    if (!std::exchange(begun, true)) driver_->begin();
    advance_to(t, look, checkpoint);
  };
  going_ = !event_ || !event_->reached();
  for (std::size_t i = 0; i < plan_.times.size(); i = recorder_.count()) {
    const std::int64_t steps =
        driver_->stats().steps + (driver_->passes_outputs() ? static_cast<std::int64_t>(i) : 0);
    const bool look =
        i < early_outputs || i + 1 == plan_.times.size() || steps >= last_look + between_looks;
    if (look && plan_.times[i] > t_) last_look = steps;
    if (going_ && plan_.times[i] > t_ && i >= early_outputs && i + 1 < plan_.times.size() &&
        driver_->passes_outputs()) {
      driver_->pass(t_, checkpoint);
      driver_->record_before(t_);
      arrive(0, look || t_ == plan_.times.back());
      if (going_) continue;
    }
    go_to(plan_.times[i], look);
    recorder_.record();
    if (going_ || job_.named) continue;
    outcome_.stopped_at = t_;
    return;
  }
  go_to(plan_.end(), true);
  if (going_ || job_.named) return;
  recorder_.record();
  outcome_.stopped_at = t_;
}

Outcome MemberGroup::run(Progress& progress, std::size_t worker) {
  const double share = static_cast<double>(count_) / static_cast<double>(job_.ensemble.size);
  try {
    run_outputs([&](double t) {
      progress.add(share * (t - t_) / (plan_.end() - plan_.start), worker);
      return pass_checkpoint(t);
    });
    if (event_ && event_->reached()) job_.reached[first_] = t_;
  } catch (const Breakdown& breakdown) {
    outcome_.breakdown = breakdown;
    // Steps that can be taken back leave a sound state behind, which is of use if no output times
    // were chosen.
    const bool nonlinear = any_has(members_, &SolverNeeds::newton);
    if (nonlinear) t_ = std::max(t_, breakdown.time());
    if (!job_.named && plan_.options.t_eval.empty() && t_ > plan_.start &&
        (nonlinear || driver_->fixed_step(t_, plan_.end()) == 0)) {
      complete();
      recorder_.record();
      outcome_.stopped_at = t_;
    }
  }
  for (Inspection& inspection : inspections_) inspection.finish(outcome_.warnings);
  if (!outcome_.breakdown) look_at_resolution();
  outcome_.outputs = recorder_.count();
  outcome_.stats = driver_->stats();
  return std::move(outcome_);
}

}  // namespace thetastep::detail
