#include "run/member_group.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "problem/method.hpp"
#include "problem/tableau.hpp"
#include "run/members.hpp"
#include "stability/limits.hpp"
#include "support/parallel.hpp"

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
  constexpr std::size_t most_nodes = 640;
  return plan.dt && solves() && nodes <= most_nodes &&
         std::max(ensemble.size, ensemble.whole_size) > lanes / 2;
}

Problem Job::problem(std::size_t member) const {
  Problem made = ensemble.member(member);
  if (made.grid.size() != nodes) {
    refuse(label(member), "grid has ", made.grid.size(), " nodes, but the first member's has ",
           nodes, ". Give all members as many.");
  }
  return made;
}

std::string Job::label(std::size_t member) const {
  return named ? member_label(ensemble.first_number + member) : "";
}

void require_stable_run(Assembly& member, const Plan& plan) {
  // Coefficients that vary are checked again at every step. This look ahead is there to refuse
  // early, and with a limit that is likely to hold throughout.
  const int looks = member.traits().matrix_varies() ? 64 : 0;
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
  require_step_count((plan.end() - plan.start) / most, fewer_steps);
}

MemberGroup::MemberGroup(const Job& job, std::size_t first, std::size_t count, ThreadPool& pool)
    : job_(job),
      plan_(job.plan),
      pool_(pool),
      first_(first),
      ringing_sizes_(count),
      ringings_(count),
      t_(plan_.start) {
  const std::vector<double>& x_eval = plan_.options.x_eval;
  // With every node recorded, the last output can hold the state until its own time comes.
  if (!x_eval.empty()) own_states_.resize(count * job.nodes);
  members_.reserve(count);
  watches_.reserve(count);
  for (std::size_t m = 0; m < count; ++m) {
    const Problem problem = job.problem(first + m);
    Assembly& member = members_.emplace_back(problem, plan_.options.space, job.label(first + m));
    poll();
    member.require_cover(plan_.start, plan_.end());
    for (const double x : x_eval) {
      poll_at(places_.size());
      places_.push_back(locate(problem.grid.x(), "x_eval", x));
    }
    if (plan_.limited && job.ensemble.size == 1) require_stable_run(member, plan_);
    member.update_matrix(t_);
    member.update_source(t_);
    states_.push_back(x_eval.empty() ? job.row(first + m, plan_.times.size() - 1)
                                     : &own_states_[m * job.nodes]);
    member.start(problem.initial, t_, {states_.back(), job.nodes}, &pool);
    watches_.emplace_back(member, plan_.method, std::span(states_.back(), job.nodes));
  }
  poll();
  driver_ = choose_driver();
}

std::unique_ptr<Driver> MemberGroup::choose_driver() {
  const DriverContext context{plan_, members_, states_, pool_, job_.side_by_side()};
  double limit = std::numeric_limits<double>::infinity();
  const bool varies = any_has(members_, &Traits::matrix_varies);
  if (plan_.limited && !plan_.dt && !varies) {
    // Short of the limit, where the finest mode would never decay, and monotone if that can be had.
    constexpr double margin = 0.9;
    for (const Assembly& member : members_) {
      const double monotone = monotone_dt(member, plan_.method);
      limit = std::min(limit, margin * (monotone > 0 ? monotone : max_dt(member, plan_.method)));
    }
    require_step_count((plan_.end() - t_) / limit, fewer_steps);
  }
  const bool fixed = plan_.dt || std::isfinite(limit);
  if (!plan_.limited || (fixed && !varies)) {
    for (Assembly& member : members_) member.release_samples();
  }
  if (!fixed) return make_adaptive_driver(context);
  return make_fixed_driver(context, plan_.dt.value_or(std::min(limit, plan_.max_dt)), !plan_.dt);
}

void MemberGroup::complete() {
  driver_->store();
  for (std::size_t m = 0; m < members_.size(); ++m)
    members_[m].complete(t_, {states_[m], job_.nodes});
}

void MemberGroup::record() {
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const double* const u = states_[m];
    double* const row = job_.row(first_ + m, outcome_.outputs);
    if (places_.empty() && row != u) copy_on(pool_, u, job_.nodes, row);
    for (std::size_t i = 0; !places_.empty() && i < job_.positions; ++i) {
      const auto [cell, fraction] = places_[m * job_.positions + i];
      row[i] = std::lerp(u[cell], u[cell + 1], fraction);
    }
  }
  ++outcome_.outputs;
}

void MemberGroup::advance_to(double to, bool inspect, Driver::Checkpoint checkpoint) {
  const double dt = driver_->fixed_step(t_, to);
  const bool can_ring =
      inspect && dt > 0 && std::ranges::any_of(watches_, [&](const RingingWatch& watch) {
        return watch.step_can_ring(dt);
      });
  std::ranges::fill(ringing_sizes_, 0);
  driver_->advance(t_, to, can_ring ? ringing_sizes_ : std::span<double>{}, checkpoint);
  complete();
  for (std::size_t m = 0; inspect && m < members_.size(); ++m) {
    const std::span<const double> u(states_[m], job_.nodes);
    members_[m].update_operator(members_[m].operator_time);  // catch up with the stepper
    std::optional<Ringing> ringing = watches_[m].in_space(implicit_weight(plan_.method) * dt, u);
    if (!ringing && watches_[m].step_can_ring(dt))
      ringing = watches_[m].in_time(ringing_sizes_[m], dt, u);
    std::optional<Ringing>& worst = ringings_[m];
    if (ringing && (!worst || ringing->visible_up_to > worst->visible_up_to))
      worst = std::move(ringing);
    // A wiggle on a state that is still nearly flat is nothing beside what comes later.
    if (worst && worst->visible_up_to <= watches_[m].spread(u)) worst.reset();
  }
}

Outcome MemberGroup::run(Progress& progress, std::size_t worker) {
  const double share =
      static_cast<double>(members_.size()) / static_cast<double>(job_.ensemble.size);
  bool going = true;
  const auto checkpoint = [&](double t) {
    progress.add(share * (t - t_) / (plan_.end() - plan_.start), worker);
    t_ = t;
    if (plan_.options.observer) {
      complete();
      going = plan_.options.observer(t, {states_[0], job_.nodes});
    }
    return going;
  };
  // Looking for oscillation costs a few steps, so after the first outputs it is done only this
  // often.
  constexpr std::size_t early_outputs = 4;
  constexpr std::int64_t steps_between_looks = 128;
  std::int64_t last_look = 0;
  try {
    for (std::size_t i = 0; going && i < plan_.times.size(); ++i) {
      const std::int64_t steps = driver_->stats().steps;
      const bool inspect = i < early_outputs || i + 1 == plan_.times.size() ||
                           steps >= last_look + steps_between_looks;
      if (inspect) last_look = steps;
      if (plan_.times[i] > t_) advance_to(plan_.times[i], inspect, checkpoint);
      record();
    }
    if (!going) outcome_.stopped_at = t_;
  } catch (const Breakdown& breakdown) {
    outcome_.breakdown = breakdown;
    // Adaptive steps leave a sound state behind, which is of use if no output times were chosen.
    if (!job_.named && plan_.options.t_eval.empty() && t_ > plan_.start &&
        driver_->fixed_step(t_, plan_.end()) == 0) {
      complete();
      record();
      outcome_.stopped_at = t_;
    }
  }
  for (std::optional<Ringing>& ringing : ringings_) {
    if (!ringing) continue;
    std::string& warning = outcome_.warnings[static_cast<std::size_t>(ringing->cause)];
    if (warning.empty()) warning = std::move(ringing->message);
  }
  outcome_.stats = driver_->stats();
  return std::move(outcome_);
}

}  // namespace thetastep::detail
