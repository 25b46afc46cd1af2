// Exact steps from breakpoint to breakpoint, where they are possible and cheaper than adaptive
// ones.

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <optional>
#include <vector>

#include "run/drivers/driver.hpp"
#include "stepping/control/stall_detector.hpp"
#include "stepping/exact/modal_integrator.hpp"
#include "stepping/inputs/timeline.hpp"
#include "stepping/integrators/integrator.hpp"
#include "support/flush_to_zero.hpp"

namespace thetastep::detail {
namespace {

// The steps from each breakpoint or output to the next, a batch at a time.
class ExactSteps {
 public:
  struct Kind {
    bool from_breakpoint;  // The start of the run counts as one.
    bool to_output;
  };

  explicit ExactSteps(const DriverContext& context)
      : timeline_(context.members, {context.plan.start, context.plan.end()}, context.plan.times),
        output_(std::ranges::upper_bound(context.plan.times, context.plan.start)),
        times_{context.plan.start} {}

  // Moves on to the next batch, which does not go past the output `to`.
  void extend(double to) {
    double t = times_[0] = times_[size_];
    std::size_t size = 0;
    while (t < to && size < most) {
      const bool from_breakpoint = timeline_.arrive(t);
      const bool to_output = timeline_.next_breakpoint() >= *output_;
      t = to_output ? *output_++ : timeline_.next_breakpoint();
      kinds_[size] = {from_breakpoint, to_output};
      times_[++size] = t;
    }
    size_ = size;
  }

  // There is one more time than there are steps.
  [[nodiscard]] std::span<const double> times() const { return std::span(times_).first(size_ + 1); }
  [[nodiscard]] std::span<const Kind> kinds() const { return std::span(kinds_).first(size_); }

  // A batch is long enough to make the sampling of the inputs cheap, and stays in the cache.
  static constexpr std::size_t most = 512;

 private:
  Timeline timeline_;
  std::vector<double>::const_iterator output_;
  std::array<double, most + 1> times_;
  std::array<Kind, most> kinds_{};
  std::size_t size_ = 0;
};

// The counts over a whole run from which the costs of exact and of adaptive steps are estimated.
struct Survey {
  double steps = 0;
  double breakpoints = 0;
  double new_lengths = 0;  // The steps that differ in length from both of the two before.
  double wait = infinity;  // The shortest time from a breakpoint to an output.
};

// Returns nothing if the run would take too many steps.
std::optional<Survey> survey(const DriverContext& context) {
  const Plan& plan = context.plan;
  Survey found;
  ExactSteps steps(context);
  double since = 0;
  // Steps whose lengths differ by less than this share count as equally long.
  constexpr double same_length = 1e-9;
  // After this many steps, their number over the whole run can be predicted.
  constexpr double enough_to_extrapolate = 1e5;
  std::array<double, 2> lengths{};
  while (steps.times().back() < plan.end()) {
    poll();
    steps.extend(plan.end());
    const auto times = steps.times();
    for (std::size_t k = 0; k + 1 < times.size(); ++k) {
      if (steps.kinds()[k].from_breakpoint) {
        since = times[k];
        ++found.breakpoints;
      }
      if (steps.kinds()[k].to_output) found.wait = std::min(found.wait, times[k + 1] - since);
      const double dt = times[k + 1] - times[k];
      if (std::min(std::abs(dt - lengths[0]), std::abs(dt - lengths[1])) > same_length * dt)
        ++found.new_lengths;
      lengths = {dt, lengths[0]};
    }
    found.steps += static_cast<double>(times.size() - 1);
    // A run that would never end is left to the adaptive driver, which reports it properly.
    if (found.steps > enough_to_extrapolate &&
        found.steps * (plan.end() - plan.start) > most_steps * (times.back() - plan.start))
      return {};
  }
  return found;
}

// Whether the profiles of all members, and the arrays needed to find them, fit in 128 MiB.
bool fits(const DriverContext& context, std::size_t profiles) {
  constexpr std::size_t most_doubles = 1U << 24U;
  constexpr std::size_t working_arrays = 12;
  return context.members[0].size() * context.members.size() <=
         most_doubles / (profiles + working_arrays);
}

// Estimates the adaptive steps that the initial transient needs. A rough start must be followed
// through every scale of time, so the count grows with the logarithm of the ratio of the run to the
// fastest time scale. The figures are empirical.
double steps_from_start(const AssembledProblem& problem, std::span<const double> state,
                        const Plan& plan) {
  std::vector<double> rates(problem.size());
  problem.labelled([&] {
    problem.add_rates(plan.start, state.subspan(problem.first(), problem.size()), rates);
  });
  const double fastest = kernels().largest(rates.data(), rates.size());
  const auto [low, high] = std::ranges::minmax(state);
  const double scales = fastest > 0 ? (plan.end() - plan.start) * fastest / (high - low) : 0;
  constexpr double least_steps = 10;
  constexpr double steps_an_e_fold = 20;
  constexpr double most_scales = 1e4;
  return least_steps + steps_an_e_fold * std::log1p(std::min(scales, most_scales));
}

// This cost and the next are in nanoseconds for one member. Their figures are empirical, and were
// measured with AVX2.
double adaptive_cost(const DriverContext& context, const Survey& run, std::size_t m) {
  constexpr double steps_a_breakpoint = 4;
  // Adaptive steps land on only so many outputs, and interpolate if there are more.
  constexpr double most_landings = 16.0;
  // The counts of steps hold at this tolerance, and vary as its fourth root.
  constexpr double usual_rtol = 1e-6;
  // A step has a fixed cost and a cost for each node. Both are lower for members side by side.
  constexpr double step_alone = 1200;
  constexpr double node_alone = 7;
  constexpr double step_in_lane = 200;
  constexpr double node_in_lane = 5;
  const AssembledProblem& problem = context.members[m];
  const double steps =
      steps_from_start(problem, {context.states[m], problem.mesh().vertices()}, context.plan) +
      steps_a_breakpoint * run.breakpoints + std::min(run.steps, most_landings);
  const auto nodes = static_cast<double>(problem.size());
  return steps * std::pow(usual_rtol / context.plan.options.rtol, 0.25) *
         (context.side_by_side ? step_in_lane + node_in_lane * nodes
                               : step_alone + node_alone * nodes);
}

double exact_cost(const DriverContext& context, const Survey& run, std::size_t profiles,
                  std::size_t inputs) {
  const auto nodes = static_cast<double>(context.members[0].size());
  const auto size = static_cast<double>(profiles);
  const auto varied = static_cast<double>(inputs);
  const auto values = static_cast<double>(context.plan.times.size() * context.recorder.positions());
  if (profiles == 0 || !fits(context, profiles)) return infinity;
  // The cost of finding the profiles, for each node.
  constexpr double a_node = 150;
  constexpr double a_profile = 35;
  constexpr double a_profile_and_input = 5;
  constexpr double a_pair_of_profiles = 0.05;
  const double finding =
      nodes *
      (a_node + size * (a_profile + a_profile_and_input * varied + a_pair_of_profiles * size));
  constexpr double setup = 1e4;
  // The cost of using each profile: in a step, for a new length of step, and in an output value.
  constexpr double a_step = 0.5;
  constexpr double a_step_and_input = 0.3;
  constexpr double a_new_length = 30;
  constexpr double a_value = 0.2;
  return setup + finding +
         size * (run.steps * (a_step + a_step_and_input * varied) +
                 run.new_lengths * (a_new_length + varied) + a_value * values);
}

// Steps each member with a ModalIntegrator, which holds the state as a sum of fixed profiles.
class ExactDriver final : public Driver {
 public:
  explicit ExactDriver(const DriverContext& context) : context_(context), batch_(context) {}

  // Sets up the members. Returns false if exact steps turn out to cost more than adaptive ones, or
  // cannot be started.
  bool prepare(const Survey& run) {
    double budget = 0;
    for (std::size_t m = 0; m < context_.members.size(); ++m)
      budget += adaptive_cost(context_, run, m);
    if (!(budget > static_cast<double>(context_.members.size()) * exact_cost(context_, run, 1, 0)))
      return false;
    for (const AssembledProblem& problem : context_.members) {
      const ModalIntegrator& own = members_.emplace_back(Member{{problem, run.wait}}).integrator;
      budget -= exact_cost(context_, run, own.size(), own.inputs());
      if (budget < 0) return false;
    }
    for (std::size_t m = 0; m < members_.size(); ++m) {
      if (!begin_member(m)) return false;
    }
    return true;
  }

  void advance(double from, const Goal& goal, Checkpoint checkpoint) override {
    // At most one batch of outputs is passed in a call, so that the monitors can look in between.
    const std::vector<double>& outputs = context_.plan.times;
    const double to = goal.may_pass
                          ? outputs[std::min(context_.recorder.count() + ExactSteps::most - 1,
                                             outputs.size() - 2)]
                          : goal.time;
    // A rough cost for one member, which only decides whether to use threads.
    constexpr double nanoseconds_a_step = 50;
    while (from < to) {
      batch_.extend(to);
      const auto kinds = batch_.kinds();
      const double end = batch_.times().back();
      const auto passed =
          static_cast<std::size_t>(std::ranges::count(kinds, true, &ExactSteps::Kind::to_output)) -
          (end < to ? 0 : 1);
      for_each_cohort(context_.pool, members_.size(),
                      nanoseconds_a_step * static_cast<double>(members_.size() * kinds.size()),
                      [&](std::size_t m) { take_steps(m, passed); });
      context_.recorder.complete_rows(passed);
      steps_ += static_cast<std::int64_t>(kinds.size());
      from = end;
      if (checkpoint(from)) return;
    }
  }

  [[nodiscard]] bool passes_outputs() const override { return true; }
  void store() override {
    for (std::size_t m = 0; steps_ > 0 && m < members_.size(); ++m) {
      const AssembledProblem& problem = context_.members[m];
      sum(members_[m], members_[m].profiles, problem.size(), context_.states[m] + problem.first());
    }
  }

  [[nodiscard]] Stats stats() const override { return {.steps = steps_, .factorizations = 1}; }

 private:
  struct Member {
    ModalIntegrator integrator;
    std::vector<const double*> profiles{}, recorded{};
    std::vector<double> rows{};  // The profiles, sampled at the positions that are recorded.
  };

  bool begin_member(std::size_t m) {
    const AssembledProblem& problem = context_.members[m];
    Member& own = members_[m];
    const Plan& plan = context_.plan;
    std::vector<double> state(context_.states[m], context_.states[m] + problem.mesh().vertices());
    if (!own.integrator.begin(state, {plan.start, plan.end()}, plan.options.rtol)) return false;
    const std::size_t positions = context_.recorder.positions();
    own.rows.resize(plan.times.size() > 2 ? own.integrator.size() * positions : 0);
    for (std::size_t k = 0; k < own.integrator.size(); ++k) {
      own.profiles.push_back(own.integrator.profile(k).data());
      if (own.rows.empty()) continue;
      std::ranges::copy(own.integrator.profile(k), &state[problem.first()]);
      context_.recorder.sample_unknowns(m, state, &own.rows[k * positions]);
      own.recorded.push_back(&own.rows[k * positions]);
    }
    return true;
  }

  void sum(Member& own, std::span<const double* const> profiles, std::size_t size,
           double* out) const {
    kernels_.combine(profiles.data(), own.integrator.amounts().data(), profiles.size(), false, size,
                     out);
  }

  // Takes the present batch of steps for member m, and fills the rows of the first `passed`
  // outputs.
  void take_steps(std::size_t m, std::size_t passed) {
    Member& own = members_[m];
    const Recorder& recorder = context_.recorder;
    const auto times = batch_.times();
    own.integrator.sample(times);
    const FlushToZero flush;
    for (std::size_t k = 0, output = 0; k + 1 < times.size(); ++k) {
      const auto [from_breakpoint, to_output] = batch_.kinds()[k];
      own.integrator.take(k, from_breakpoint);
      if (to_output && output < passed)
        sum(own, own.recorded, recorder.positions(), recorder.row(m, recorder.count() + output++));
    }
    const auto amounts = own.integrator.amounts();
    if (!kernels_.all_finite(amounts.data(), amounts.size()))
      throw_overflow(context_.members[m].label(), times.front(), times.back());
  }

  DriverContext context_;
  const Kernels& kernels_ = kernels();
  ExactSteps batch_;
  std::deque<Member> members_;
  std::int64_t steps_ = 0;
};

}  // namespace

std::unique_ptr<Driver> make_exact_driver(const DriverContext& context) {
  const Plan& plan = context.plan;
  const SolveOptions& options = plan.options;
  // A caller who gives atol may need the digits of values that are far smaller than the range, and
  // only time stepping keeps those.
  if (!std::holds_alternative<Auto>(options.method) || options.atol || options.max_dt ||
      plan.watched() || !fits(context, 1) || plan.end() == plan.start ||
      !std::ranges::all_of(context.members, ModalIntegrator::suits))
    return nullptr;
  const auto run = survey(context);
  if (!run) return nullptr;
  auto driver = std::make_unique<ExactDriver>(context);
  if (!driver->prepare(*run)) return nullptr;
  return driver;
}

}  // namespace thetastep::detail
