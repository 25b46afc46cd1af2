#include "monitors/monitor.hpp"

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "monitors/growth.hpp"
#include "monitors/inflow.hpp"
#include "monitors/oscillation.hpp"
#include "monitors/quadrature_error.hpp"
#include "monitors/resolution.hpp"
#include "problem/method.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

// The time at which the step that led to `t` last evaluated the operator of a linear problem. The
// caller's function has already been called at that time, and may have no value at any later one.
double time_of_operator(const Subject& subject, double t, double dt) {
  const DiscreteProblem& problem = subject.problem;
  if (problem.solver_needs().newton || !problem.time_dependence().operator_varies) return t;
  if (dt > 0 && is_explicit(subject.occasion.method, problem.structure().consistent_mass))
    return std::max(t - dt, subject.occasion.span.from);
  const double slack = time_rounding(t - dt, t);
  const auto jump = problem.operator_breakpoints().next(t - slack, t + slack);
  return jump && problem.operator_breakpoints().jumps() ? std::min(t, jump->before) : t;
}

}  // namespace

std::vector<Subject> subjects_of(ProblemSet& problems, const Statement& statement,
                                 const Occasion& occasion) {
  std::vector<Subject> subjects;
  subjects.reserve(problems.size());
  for (std::size_t m = 0; m < problems.size(); ++m)
    subjects.push_back({occasion, problems[m], problems.state(m),
                        [&statement, m] { return statement.problems[m]; }});
  return subjects;
}

template <class Kind>
void Monitors::add() {
  for (std::size_t i = 0; i < subjects_.size(); ++i) {
    if (!Kind::applies(subjects_[i])) continue;
    entries_.push_back({std::make_unique<Kind>(subjects_[i]), i});
    if (entries_.back().monitor->needs().rows) needs_rows_[i] = true;
  }
}

Monitors::Monitors(std::vector<Subject> subjects)
    : subjects_(std::move(subjects)), needs_rows_(subjects_.size()) {
  add<InflowMonitor>();
  add<GrowthMonitor>();
  add<OscillationMonitor>();
  // These two must come after OscillationMonitor, because they keep quiet if it has warned.
  add<QuadratureMonitor>();
  add<ResolutionMonitor>();
}

bool Monitors::need_every_step() const {
  return std::ranges::any_of(entries_,
                             [](const Entry& entry) { return entry.monitor->needs().every_step; });
}

bool Monitors::need_ringing(double dt) const {
  return std::ranges::any_of(entries_,
                             [&](const Entry& entry) { return entry.monitor->needs_ringing(dt); });
}

void Monitors::start() {
  for (std::size_t i = 0; i < subjects_.size(); ++i) {
    const Subject& subject = subjects_[i];
    // A nonlinear problem has rows only while it follows a state.
    if (!needs_rows_[i] || !subject.problem.solver_needs().newton) continue;
    subject.problem.follow(subject.state);
    subject.problem.update_matrix(subject.occasion.span.from);
  }
  for (const Entry& entry : entries_) entry.monitor->start(warnings_);
}

void Monitors::glance(double t) {
  for (const Entry& entry : entries_) entry.monitor->glance(t, warnings_);
}

void Monitors::look(double t, double dt, std::span<const double> ringing_sizes) {
  for (std::size_t i = 0; i < subjects_.size(); ++i) {
    if (needs_rows_[i]) subjects_[i].problem.update_operator(time_of_operator(subjects_[i], t, dt));
  }
  for (const Entry& entry : entries_)
    entry.monitor->look({t, dt, ringing_sizes[entry.subject]}, warnings_);
}

void Monitors::finish(FunctionRef<Ending(std::size_t)> ending) {
  for (const Entry& entry : entries_) entry.monitor->finish(ending(entry.subject), warnings_);
}

}  // namespace thetastep::detail
