// Equal steps between outputs.

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "run/drivers/driver.hpp"
#include "stability/limits.hpp"
#include "stepping/integrators/integrator.hpp"

namespace thetastep::detail {
namespace {

class FixedDriver final : public Driver {
 public:
  FixedDriver(const DriverContext& context, double dt, bool safe)
      : context_(context), dt_(dt), safe_(safe), cohorts_(cohorts_of(context)) {
    check_each_step_ =
        context.plan.has_step_limit && any_has(context.members, &DiscreteProblem::matrix_varies);
    for (const Cohort& cohort : cohorts_) {
      ThreadPool& pool = cohorts_.size() == 1 ? context.pool : serial_;
      integrators_.push_back(make_integrator(cohort.of(context.members), context.plan.method,
                                             cohort.side_by_side, pool));
      integrators_.back()->load(cohort.of(context.states));
      chunk_ = std::min(chunk_, integrators_.back()->chunk());
    }
    // Many parts make a chunk long. If they share a field's function, they must all ask for one
    // time before any asks for the next.
    const auto nodes = static_cast<double>(context.members.size() * context.members[0].size());
    if (cohorts_.size() > 1)
      chunk_ = std::clamp(static_cast<std::int64_t>(3e7 / nodes), std::int64_t{1}, chunk_);
    if (check_each_step_ || context.plan.watched() ||
        (context.members.size() > 1 && any_has(context.members, &DiscreteProblem::fields_vary) &&
         any_has(context.members, &TimeDependence::has_black_box))) {
      chunk_ = 1;
    }
  }

  void advance(double from, double to, std::span<double> ringing_sizes,
               Checkpoint checkpoint) override {
    while (from < to) {
      const double stop = safe_ ? next_stop(context_.members, from, to) : to;
      Schedule rest = schedule(from, stop);
      last_dt_ = rest.dt;
      while (rest.size() > 0) {
        const Schedule steps = rest.take(chunk_);
        take(steps, rest.size() == 0 && stop == to ? ringing_sizes : std::span<double>{});
        if (!checkpoint(rest.time(0))) return;
      }
      from = stop;
    }
  }

  void store() override {
    for (const auto& integrator : integrators_) integrator->store();
  }

  [[nodiscard]] Stats stats() const override {
    Stats stats{.steps = steps_};
    for (const auto& integrator : integrators_) keep_most(stats, integrator->stats());
    return stats;
  }

  [[nodiscard]] double fixed_step(double from, double to) const override {
    return schedule(from, to).dt;
  }

 private:
  [[nodiscard]] Schedule schedule(double from, double to) const {
    const double span = to - from;
    const double slack = std::min(time_rounding(from, to), 1e-7 * span);
    const double count = std::max(1.0, std::ceil((span - slack) / dt_));
    // Spans that differ by rounding alone share one step, and so one factorisation.
    double dt = span / count;
    for (const double known : {dt_, last_dt_}) {
      if (std::abs(known * count - span) <= slack) dt = known;
    }
    return {from, to, std::min(dt, dt_), static_cast<std::int64_t>(count)};
  }

  void take(const Schedule& steps, std::span<double> ringing_sizes) {
    const auto work =
        static_cast<double>(steps.size() * context_.members.size() * context_.members[0].size());
    for_each_cohort(context_.pool, cohorts_.size(), work, [&](std::size_t i) {
      const Cohort& cohort = cohorts_[i];
      if (check_each_step_ && context_.members[cohort.first].solver_needs().newton)
        integrators_[i]->store();
      for (AssembledProblem& member :
           context_.members.subspan(cohort.first, check_each_step_ ? cohort.count : 0))
        require_stable_step(member, context_.plan.method, dt_, steps.time(0), steps.time(1));
      integrators_[i]->advance(steps,
                               ringing_sizes.empty() ? ringing_sizes : cohort.of(ringing_sizes));
    });
    steps_ += steps.last - steps.first;
  }

  DriverContext context_;
  double dt_;
  bool safe_;
  bool check_each_step_ = false;
  ThreadPool serial_;
  std::vector<Cohort> cohorts_;
  std::vector<std::unique_ptr<Integrator>> integrators_;
  std::int64_t chunk_ = std::numeric_limits<std::int64_t>::max();
  double last_dt_ = 0;
  std::int64_t steps_ = 0;
};

}  // namespace

std::unique_ptr<Driver> make_fixed_driver(const DriverContext& context, double dt, bool safe) {
  return std::make_unique<FixedDriver>(context, dt, safe);
}

}  // namespace thetastep::detail
