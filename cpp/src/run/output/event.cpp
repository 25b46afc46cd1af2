#include "run/output/event.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace thetastep::detail {

EventWatch::EventWatch(const Plan& plan, Statement statement, const ProblemSet& problems,
                       std::string label)
    : plan_(plan),
      statement_(std::move(statement)),
      problems_(problems),
      label_(std::move(label)),
      shown_(problems.size() * problems.nodes()),
      state_(problems.size() * problems.state(0).size()) {
  keep(problems);
  const double first = gap(plan.start, problems);
  sign_ = first < 0 ? -1 : 1;
  last_ = {plan.start, std::abs(first)};
  reached_ = first == 0;
}

void EventWatch::keep(const ProblemSet& problems) {
  double* to = state_.data();
  for (std::size_t m = 0; m < problems.size(); ++m)
    to = std::ranges::copy(problems.state(m), to).out;
}

void EventWatch::copy_to(const ProblemSet& problems) const {
  const std::size_t size = problems.state(0).size();
  for (std::size_t m = 0; m < problems.size(); ++m)
    std::copy_n(&state_[m * size], size, problems.state(m).data());
}

double event_gap(const Plan& plan, const Mesh& mesh, double t, std::span<const double> u,
                 const std::string& label) {
  const auto* reaches = std::get_if<Reaches>(&plan.options.until);
  if (reaches == nullptr) {
    const double value = std::get<2>(plan.options.until)(t, u);
    if (!std::isfinite(value))
      refuse(label, "until is ", value, " at t=", t, ". It must be finite at every time.");
    return value;
  }
  const auto nodes = u.subspan(plan.watched_field * mesh.x().size(), mesh.x().size());
  if (const auto* x = std::get_if<double>(&reaches->at)) {
    const auto [cell, fraction] = mesh.locate("at", *x);
    return std::lerp(nodes[cell], nodes[cell + 1], fraction) - reaches->value;
  }
  const bool is_max = std::get<Reaches::Extreme>(reaches->at) == Reaches::Extreme::max;
  return (is_max ? std::ranges::max(nodes) : std::ranges::min(nodes)) - reaches->value;
}

double EventWatch::gap(double t, const ProblemSet& problems) {
  problems.show(shown_.span());
  return sign_ * event_gap(plan_, problems[0].mesh(), t, shown_.span(), label_);
}

// Steps from the last state that was looked at to time `t`, and leaves the result in `replayed_`.
EventWatch::Sample EventWatch::replay(double t, std::span<double> ringing_size) {
  if (!replayed_) {
    replayed_ = std::make_unique<ProblemSet>(statement_, plan_.options.space, label_);
    for (AssembledProblem& problem : replayed_->all()) problem.update_matrix(last_.t);
    integrator_ =
        make_integrator(replayed_->all(), plan_.method, false, serial_, /*checks_laws=*/false);
  }
  copy_to(*replayed_);
  integrator_->set_steps_taken(steps_);
  integrator_->load(replayed_->states());
  integrator_->advance({last_.t, t, (t - last_.t) / static_cast<double>(parts_), parts_},
                       ringing_size);
  integrator_->store();
  replayed_->complete(t);
  return {t, gap(t, *replayed_)};
}

// Searches by bisection for a brief crossing that a long step has passed over. `bend` is the
// expected second derivative of the gap, and `budget` is the number of replays that are left.
std::optional<EventWatch::Sample> EventWatch::find_dip(Sample from, Sample to, double bend,
                                                       int& budget) {
  // The true second derivative is assumed to be at most this many times `bend`.
  constexpr double caution = 4;
  const double length = to.t - from.t;
  // At the share s of the interval, the gap is at least its chord minus deviation * s * (1 - s).
  const double deviation = caution * bend * length * length / 2;
  const double lowest = std::clamp(0.5 - (to.gap - from.gap) / (2 * deviation), 0.0, 1.0);
  const bool is_clear =
      !(deviation > 0) || std::lerp(from.gap, to.gap, lowest) > deviation * lowest * (1 - lowest);
  const double t = std::midpoint(from.t, to.t);
  if (is_clear || --budget < 0 || t <= from.t || t >= to.t) return {};
  const Sample middle = replay(t);
  if (middle.gap <= 0) return middle;
  const double found = 4 * (from.gap - 2 * middle.gap + to.gap) / (length * length);
  // A second difference can be small by chance, so the expected bend falls by at most this factor.
  constexpr double fastest_fall = 8;
  bend = std::max(std::abs(found), bend / fastest_fall);
  const auto early = find_dip(from, middle, bend, budget);
  return early ? early : find_dip(middle, to, bend, budget);
}

// Finds the crossing between the last state and `beyond`, by the Illinois variant of regula falsi.
void EventWatch::locate(Sample beyond) {
  Sample near = last_;
  // The time is found to this share of the step, which is far below the error of the step itself.
  constexpr double precision = 1e-11;
  // If the method has not converged after so many turns, every other turn is a bisection.
  constexpr int turns_before_bisection = 8;
  const double enough = std::max(precision * (beyond.t - near.t), time_rounding(near.t, beyond.t));
  int side = 0;
  for (int turn = 1; beyond.gap != 0 && beyond.t - near.t > enough; ++turn) {
    double t = std::lerp(near.t, beyond.t, near.gap / (near.gap - beyond.gap));
    if (turn > turns_before_bisection && turn % 2 == 0) t = std::midpoint(near.t, beyond.t);
    const Sample next = replay(std::clamp(t, near.t + enough / 2, beyond.t - enough / 2));
    const int now = next.gap > 0 ? 1 : -1;
    if (now == std::exchange(side, now)) (now > 0 ? beyond : near).gap /= 2;
    (now > 0 ? near : beyond) = next;
  }
  last_ = replay(beyond.t);
  keep(*replayed_);
}

bool EventWatch::look(double t, std::int64_t steps_before, bool adaptive) {
  steps_ = steps_before;
  // An adaptive step of a nonlinear problem may have used a method of higher order than the replay
  // does. The replay makes up for that by taking several shorter steps.
  constexpr int nonlinear_parts = 4;
  parts_ = adaptive && problems_[0].solver_needs().newton ? nonlinear_parts : 1;
  const Sample now{t, gap(t, problems_)};
  std::optional<Sample> beyond;
  if (now.gap <= 0) {
    beyond = now;
  } else if (adaptive && t > last_.t && before_last_) {
    // The bend needs three samples, so the first step is not searched. That step is short anyway.
    const auto slope = [](const Sample& a, const Sample& b) {
      return (b.gap - a.gap) / (b.t - a.t);
    };
    const double bend =
        2 * (slope(last_, now) - slope(*before_last_, last_)) / (t - before_last_->t);
    // This limits the cost of a step whose gap stays close to 0. It is empirical.
    constexpr int most_replays = 24;
    int budget = most_replays;
    beyond = find_dip(last_, now, std::abs(bend), budget);
  }
  reached_ = beyond.has_value();
  if (beyond && t > last_.t) {
    if (!ringing_.empty()) replay(t, ringing_);
    locate(*beyond);
    return true;
  }
  if (t > last_.t) before_last_ = last_;
  last_ = now;
  keep(problems_);
  return reached_;
}

}  // namespace thetastep::detail
