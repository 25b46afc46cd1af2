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

std::vector<double> state_at(const Solution& run, std::size_t output) {
  const std::size_t nodes = run.x.size();
  std::vector<double> u;
  for (std::size_t at = output * nodes; at < run.u.size(); at += run.t.size() * nodes)
    u.insert(u.end(), &run.u[at], &run.u[at] + nodes);
  return u;
}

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

  // Returns whether to go on.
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

  // Returns false if the event lies within the little that this changes.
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

  // The height of a start at points says nothing of the range that counts.
  [[nodiscard]] double rtol_of(const GridLevel& level, std::size_t k) const {
    double rtol = refinement_.rtol * std::pow(4.0, static_cast<double>(k));
    if (mesh_monitor_.has_spike(t_) && !refinement_.first_ranges.empty()) {
      const std::vector<double> u = initial_state_of(level.statement, t_);
      double share = 1;
      for (std::size_t f = 0; f < level.fields(); ++f) {
        const auto [low, high] = std::ranges::minmax(level.field(u, f));
        share = std::min(share, refinement_.first_ranges[f] / (high - low));
      }
      rtol *= std::max(share, 1e-4);
    }
    return std::clamp(rtol, 1e-13, 0.01);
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
    constexpr std::size_t overhead = 1000;  // of a solve, in nodes
    richardson_.work += static_cast<double>(level.fields() * level.nodes() + overhead) *
                        static_cast<double>(5 * (found.stats.steps + found.stats.rejected) +
                                            2 * found.stats.iterations);
    // Wiggles are errors like any other here.
    for (std::size_t i = 0; i < found.warnings.size(); ++i) {
      if (found.concerns[i] == Concern::oscillation ||
          std::ranges::count(all.concerns, found.concerns[i]) > 0)
        continue;
      all.warnings.push_back(found.warnings[i]);
      all.concerns.push_back(found.concerns[i]);
    }
    return found;
  }

  // One that is too coarse to get through spoils the pass, and the finest stands in for it.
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

  // The nodes of each field over again, twice each and in the left half three times.
  void require_grid_independent_event(const GridLevel& level, double t) const {
    const auto* function = std::get_if<2>(&plan_->options.until);
    if (function == nullptr) return;
    std::vector<double> repeated;
    for (std::size_t i = 0; i < states_[0].size(); ++i)
      repeated.insert(repeated.end(), i % level.nodes() < level.nodes() / 2 ? 3 : 2, states_[0][i]);
    const double plain = (*function)(t, states_[0]);
    const double other = (*function)(t, repeated);
    const double size = kernels().largest(repeated.data(), repeated.size());
    if (std::abs(other - plain) <= 1e-12 * (std::abs(plain) + size)) return;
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

  void estimate_order_and_error() {
    std::vector<ErrorIndicators> most(richardson_.given_at_start.size());
    for_each_indicator([&](double, std::size_t f, const ErrorIndicators& own) {
      most[f].coarse_difference =
          std::max(most[f].coarse_difference, own.coarse_difference / own.range);
      most[f].fine_difference = std::max(most[f].fine_difference, own.fine_difference / own.range);
    });
    for (const ErrorIndicators& own : most)
      richardson_.ratios.push_back(
          own.fine_difference > 0
              ? std::clamp(own.coarse_difference / own.fine_difference, 1.25, 4.0)
              : 4);
    for_each_indicator([&](double t, std::size_t f, const ErrorIndicators& own) {
      // Two levels can agree by chance.
      const double difference = std::max(own.fine_difference, own.coarse_difference / 8);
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
