// Carries the three levels of a Richardson run through the time slabs, and compares them.

#include "adaptive_grid/richardson_run.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "adaptive_grid/mesh_monitor.hpp"
#include "problem/input_access.hpp"
#include "run/ensemble/run.hpp"
#include "run/output/event.hpp"
#include "run/setup/initial_state.hpp"
#include "run/steady/steady_state.hpp"
#include "support/doubles.hpp"
#include "support/memory.hpp"

namespace thetastep::detail {
namespace {

constexpr std::size_t levels = 3;  // the finest first

// Returns the values of all the fields at one output, one field after another.
std::vector<double> state_at(const Solution& run, std::size_t output) {
  const std::size_t nodes = run.x.size();
  std::vector<double> u;
  for (std::size_t at = output * nodes; at < run.u.size(); at += run.t.size() * nodes)
    u.insert(u.end(), &run.u[at], &run.u[at] + nodes);
  return u;
}

// Performs one Richardson run. Each level carries its own state from slab to slab, so the
// differences between the levels include all the error that has accumulated.
class RichardsonDriver {
 public:
  explicit RichardsonDriver(const RefinementPlan& refinement)
      : refinement_(refinement),
        plan_(refinement.plan),
        mesh_monitor_(refinement),
        t_(plan_ != nullptr ? plan_->start : 0) {
    richardson_.start = t_;
    for (const Problem& problem : refinement.statement.problems)
      richardson_.given_at_start.push_back(plan_ != nullptr &&
                                           !InputAccess::is_zero(problem.capacity));
    if (has_event()) richardson_.summary.reached = {not_a_number};
  }

  RichardsonRun run() {
    for (const TimeSlab& slab : refinement_.slabs) {
      if (!solve_slab(slab)) break;
    }
    richardson_.first_ranges = mesh_monitor_.first_ranges();
    richardson_.seen = mesh_monitor_.seen();
    for (SlabSolution& slab : richardson_.slab_solutions)
      std::erase_if(slab.outputs, [](const OutputSnapshot& output) { return !output.wanted; });
    estimate_order_and_error();
    return std::move(richardson_);
  }

 private:
  [[nodiscard]] bool has_event() const { return plan_ != nullptr && plan_->has_event(); }

  // Solves one slab on all three levels. Returns false if a failure or the event has ended the run.
  bool solve_slab(const TimeSlab& slab) {
    std::vector<GridLevel> now;
    const std::vector<double> middle = halved(slab.nodes);
    now.emplace_back(refinement_.statement, halved(middle));
    now.emplace_back(refinement_.statement, middle);
    now.emplace_back(refinement_.statement, slab.nodes);
    if (!last_.empty() && !transfer_states(now)) return false;
    mesh_monitor_.begin(now[0]);
    std::array<Solution, levels> runs;
    runs[0] = run_finest(now[0], slab.end);
    const std::vector<double>& times = runs[0].t;
    for (std::size_t k = 1; k < levels && !times.empty(); ++k)
      runs[k] = run_coarser(now, k, runs[0]);
    mesh_monitor_.finish(richardson_.intervals);
    if (times.empty()) return false;
    richardson_.slab_solutions.push_back(
        {GridLevel(refinement_.statement, halved(middle)), now[1].mesh});
    compare(now, runs);
    for (std::size_t k = 0; k < levels; ++k) states_[k] = state_at(runs[k], times.size() - 1);
    if (has_event()) require_grid_independent_event(now[0], times.back());
    last_ = std::move(now);
    t_ = times.back();
    return !richardson_.failure && !has_stopped();
  }

  [[nodiscard]] bool has_stopped() const {
    return has_event() && !std::isnan(richardson_.summary.reached[0]);
  }

  // Transfers the state of each level from the previous slab to its new grid in `now`. Returns
  // false if the transfer itself carries the finest level across the event, which then ends the
  // run.
  bool transfer_states(std::vector<GridLevel>& now) {
    for (std::size_t k = 0; k < levels; ++k) {
      const Resampler resampler(last_[k].mesh, refinement_.breaks, now[k].mesh.x());
      std::vector<double> u = resampled(last_[k], resampler, states_[k]);
      conserve_content(last_[k], now[k], resampler, states_[k], t_, {}, u);
      if (k == 0 && has_event() &&
          (event_gap(*plan_, last_[0].mesh, t_, states_[0], {}) > 0) !=
              (event_gap(*plan_, now[0].mesh, t_, u, {}) > 0)) {
        richardson_.summary.reached = {t_};
        richardson_.slab_solutions.back().outputs.back().wanted = true;
        return false;
      }
      for (std::size_t f = 0; f < now[k].fields(); ++f)
        now[k].statement.problems[f].initial = copy_of(now[k].field(u, f));
    }
    return true;
  }

  // Returns the tolerance for the time steps of level `k`. A tolerance is relative to the range of
  // the state, which a spike from initial point amounts inflates. While there is such a spike, the
  // tolerance is scaled to the range that the previous Richardson run found at its first output.
  [[nodiscard]] double rtol_of(const GridLevel& level, std::size_t k) const {
    double rtol = refinement_.rtol * std::pow(4.0, static_cast<double>(k));
    if (mesh_monitor_.has_spike(t_) && !refinement_.first_ranges.empty()) {
      const std::vector<double> u = initial_state_of(level.statement, t_);
      double share = 1;
      for (std::size_t f = 0; f < level.fields(); ++f) {
        const auto [low, high] = std::ranges::minmax(level.field(u, f));
        share = std::min(share, refinement_.first_ranges[f] / (high - low));
      }
      // This empirical limit bounds the number of steps that a very tall spike can cost.
      constexpr double least_spike_share = 1e-4;
      rtol *= std::max(share, least_spike_share);
    }
    // A tighter tolerance would be lost in rounding, and a looser one would make the error control
    // unreliable.
    constexpr double tightest_rtol = 1e-13;
    constexpr double loosest_rtol = 0.01;
    return std::clamp(rtol, tightest_rtol, loosest_rtol);
  }

  Solution run_level(const GridLevel& level, std::size_t k, std::vector<double> times) {
    if (plan_ == nullptr) {
      SteadyState steady =
          find_steady_state(level.statement, refinement_.space, /*judges_grid=*/false);
      if (k == 0) mesh_monitor_.observe(0, steady.u);
      refinement_.report(0);
      return {{.t = {0}, .warnings = steady.warnings, .concerns = steady.concerns},
              copy_of(level.mesh.x()),
              std::move(steady.u)};
    }
    const TimeSpan span(t_, times.back());
    SolveOptions options{.method = plan_->options.method,
                         .space = refinement_.space,
                         .t_eval = std::move(times),
                         .rtol = rtol_of(level, k),
                         .max_dt = plan_->options.max_dt,
                         .progress = [&](double) { refinement_.report(t_); }};
    if (k == 0) {
      options.until = plan_->options.until;
      options.observer = [&](double t, std::span<const double> u) {
        mesh_monitor_.observe(t, u);
        return true;
      };
    }
    const Members one{
        .size = 1, .member = [&](std::size_t) { return level.statement; }, .judges_grid = false};
    return detail::run(one, false, span, options);
  }

  // Runs the finest level to `end`, and adds its statistics, warnings and any failure to the
  // result.
  Solution run_finest(const GridLevel& level, double end) {
    std::vector<double> times;
    for (const double t : plan_ != nullptr ? std::span(plan_->times) : std::span<const double>()) {
      if (t < end && (t > t_ || last_.empty())) times.push_back(t);
    }
    times.push_back(end);
    Solution found;
    try {
      found = run_level(level, 0, std::move(times));
    } catch (const SolverError& error) {
      richardson_.failure.emplace(error.what(), error.time());
      found = error.partial();
    }
    Summary& all = richardson_.summary;
    if (!found.reached.empty()) all.reached = found.reached;
    all.stats = {all.stats.steps + found.stats.steps, all.stats.rejected + found.stats.rejected,
                 all.stats.factorizations + found.stats.factorizations,
                 all.stats.iterations + found.stats.iterations};

    // A rough cost model. A linear solve has a fixed cost equal to that of `overhead` nodes, and
    // steps and Newton iterations are counted in solves.
    constexpr std::size_t overhead = 1000;
    constexpr int solves_per_step = 5;
    constexpr int solves_per_iteration = 2;
    richardson_.work +=
        static_cast<double>(level.fields() * level.nodes() + overhead) *
        static_cast<double>(solves_per_step * (found.stats.steps + found.stats.rejected) +
                            solves_per_iteration * found.stats.iterations);
    // Warnings of oscillation are dropped, since the error estimate already includes oscillations.
    for (std::size_t i = 0; i < found.warnings.size(); ++i) {
      if (found.concerns[i] == Concern::oscillation ||
          std::ranges::count(all.concerns, found.concerns[i]) > 0)
        continue;
      all.warnings.push_back(found.warnings[i]);
      all.concerns.push_back(found.concerns[i]);
    }
    return found;
  }

  // Runs level `k` to the times that the finest level reached. If the level is too coarse to get
  // there, the values of the finest level stand in for it, and the Richardson run is later given an
  // error of at least 1.
  Solution run_coarser(const std::vector<GridLevel>& now, std::size_t k, const Solution& finest) {
    const bool has_run = plan_ == nullptr || finest.t.back() > t_;
    try {
      if (has_run) return run_level(now[k], k, finest.t);
    } catch (const SolverError&) {
      coarse_level_failed_ = true;
    } catch (const InvalidArgument&) {
      coarse_level_failed_ = true;
    }
    Solution copied{{.t = finest.t}, copy_of(now[k].mesh.x())};
    const auto shared = shared_nodes(finest.x, copied.x);
    for (std::size_t at = 0; at < finest.u.size(); at += finest.x.size()) {
      for (const std::size_t i : shared) copied.u.push_back(finest.u[at + i]);
    }
    return copied;
  }

  // Records a snapshot, with its error indicators, for each output of the current slab.
  void compare(const std::vector<GridLevel>& now, const std::array<Solution, levels>& runs) {
    const auto in_fine = shared_nodes(runs[0].x, runs[1].x);
    const auto in_middle = shared_nodes(runs[1].x, runs[2].x);
    const Resampler between(now[1].mesh, refinement_.breaks, runs[0].x);
    std::vector<double> thinned(in_fine.size());
    for (std::size_t row = 0; row < runs[0].t.size(); ++row) {
      poll();
      const double t = runs[0].t[row];
      OutputSnapshot output{t, state_at(runs[0], row), {}, {}};
      output.wanted = plan_ == nullptr || std::ranges::binary_search(plan_->times, t) ||
                      (has_stopped() && row + 1 == runs[0].t.size());
      const std::array others{state_at(runs[1], row), state_at(runs[2], row)};
      for (std::size_t f = 0; f < now[0].fields(); ++f) {
        const auto fine = now[0].field(output.u, f);
        const auto middle = now[1].field(others[0], f);
        const auto coarse = now[2].field(others[1], f);
        ErrorIndicators own{.range = mesh_monitor_.range(t, f, fine)};
        double worst = 0;
        const auto raise = [&](double& indicator, double value, double x) {
          indicator = std::max(indicator, std::abs(value));
          if (std::abs(value) > worst) own.worst_x = x;
          worst = std::max(worst, std::abs(value));
        };
        for (std::size_t i = 0; i < middle.size(); ++i) {
          thinned[i] = fine[in_fine[i]];
          raise(own.fine_difference, output.differences.emplace_back(middle[i] - thinned[i]),
                runs[1].x[i]);
        }
        for (std::size_t i = 0; i < coarse.size(); ++i)
          own.coarse_difference =
              std::max(own.coarse_difference, std::abs(coarse[i] - middle[in_middle[i]]));
        for (std::size_t i = 0; i < fine.size(); ++i)
          raise(own.unresolved, (between.cubic(thinned, i) - fine[i]) / 2, runs[0].x[i]);
        output.indicators.push_back(own);
      }
      richardson_.slab_solutions.back().outputs.push_back(std::move(output));
    }
  }

  // Refuses an `until` function whose value depends on where the nodes are. The test repeats each
  // value of the state, three times in the left half of the domain and twice in the right. That
  // keeps the end values and the extremes, but changes sums, means and the value at a given index.
  void require_grid_independent_event(const GridLevel& level, double t) const {
    const auto* function = std::get_if<2>(&plan_->options.until);
    if (function == nullptr) return;
    std::vector<double> repeated;
    for (std::size_t i = 0; i < states_[0].size(); ++i)
      repeated.insert(repeated.end(), i % level.nodes() < level.nodes() / 2 ? 3 : 2, states_[0][i]);
    const double plain = (*function)(t, states_[0]);
    const double other = (*function)(t, repeated);
    const double size = kernels().largest(repeated.data(), repeated.size());
    // A relative difference this small is put down to rounding.
    constexpr double rounding_allowance = 1e-12;
    if (std::abs(other - plain) <= rounding_allowance * (std::abs(plain) + size)) return;
    refuse("until gives ", brief(plain), " or ", brief(other),
           " for one state, depending on where its ",
           "nodes are, and grid is adaptive. Use only the ends and the extremes of u, or Reaches, ",
           "or give a fixed grid.");
  }

  template <class Visit>
  void for_each_indicator(const Visit& visit) const {
    for (const SlabSolution& slab : richardson_.slab_solutions) {
      for (const OutputSnapshot& output : slab.outputs) {
        for (std::size_t f = 0; f < output.indicators.size(); ++f) {
          if (!richardson_.is_initial_data(output, f)) visit(output.t, f, output.indicators[f]);
        }
      }
    }
  }

  // Sets the convergence ratio of each field, and then the largest error over all fields and
  // outputs.
  void estimate_order_and_error() {
    std::vector<ErrorIndicators> most(richardson_.given_at_start.size());
    for_each_indicator([&](double, std::size_t f, const ErrorIndicators& own) {
      most[f].coarse_difference =
          std::max(most[f].coarse_difference, own.coarse_difference / own.range);
      most[f].fine_difference = std::max(most[f].fine_difference, own.fine_difference / own.range);
    });
    // No more than second order is assumed. The lower limit keeps the Richardson estimate,
    // difference / (ratio - 1), finite when the levels do not converge.
    constexpr double least_ratio = 1.25;
    constexpr double second_order_ratio = 4.0;
    for (const ErrorIndicators& own : most)
      richardson_.ratios.push_back(own.fine_difference > 0
                                       ? std::clamp(own.coarse_difference / own.fine_difference,
                                                    least_ratio, second_order_ratio)
                                       : second_order_ratio);
    for_each_indicator([&](double t, std::size_t f, const ErrorIndicators& own) {
      // The two finest levels can agree by chance, so their difference is taken to be at least what
      // third-order convergence would leave of the coarse difference.
      constexpr double most_credible_ratio = 8;
      const double difference =
          std::max(own.fine_difference, own.coarse_difference / most_credible_ratio);
      const double error =
          (difference / (richardson_.ratios[f] - 1) + own.unresolved / 2) / own.range;
      if (error <= richardson_.error) return;
      richardson_.error = error;
      richardson_.worst_t = t;
      richardson_.worst_x = own.worst_x;
      richardson_.worst_field = f;
    });
    if (coarse_level_failed_) richardson_.error = std::max(richardson_.error, 1.0);
  }

  const RefinementPlan& refinement_;
  const Plan* plan_;
  MeshMonitor mesh_monitor_;
  double t_;
  RichardsonRun richardson_;
  std::vector<GridLevel> last_;
  std::array<std::vector<double>, levels> states_;
  bool coarse_level_failed_ = false;
};

}  // namespace

RichardsonRun run_richardson(const RefinementPlan& refinement) {
  return RichardsonDriver(refinement).run();
}

}  // namespace thetastep::detail
