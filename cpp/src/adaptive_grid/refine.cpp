// Plans the grids and tolerances of each Richardson run from the previous one, and decides when to
// stop. The thresholds in this file are empirical. Most of them trade the cost of one run against
// the risk of needing another.

#include "adaptive_grid/refine.hpp"

#include <algorithm>
#include <cmath>

#include "adaptive_grid/boundary_layers.hpp"
#include "problem/input_access.hpp"
#include "problem/method.hpp"
#include "problem/spatial_breakpoints.hpp"

namespace thetastep::detail {
namespace {

// Shares of the tolerance: the error at which a run is aimed, the error at which it is accepted,
// and the tolerance of its time steps. The rest is left for linear interpolation between the nodes
// of the output.
constexpr double aimed_share = 0.36;
constexpr double accepted_share = 0.56;
constexpr double steps_share = 0.04;

// The limit on the nodes of the finest level, which bounds the memory and the time of a run.
constexpr double most_nodes = 1e6;
// Neighbouring cells of the coarsest level differ in width by about this fraction at most. Gentler
// grading would cost nodes, and steeper grading accuracy.
constexpr double cell_growth = 0.4;

// Writes the time slabs, the time tolerance and the advection scheme of the next Richardson run
// into a RefinementPlan.
//
// One number, the scale, controls the resolution. All cell widths are proportional to the scale, so
// the error is proportional to a power of it. Over a pair of the finest cells, the error of linear
// interpolation is meant to be scale^2 times the range. A pilot is a cheap run with loose time
// steps, whose main purpose is to find where the solution needs nodes.
class Refiner {
 public:
  Refiner(RefinementPlan& refinement, DataSpacing& data, Span run,
          const ProblemSetOf<DiscreteProblem>& problems)
      : refinement_(refinement),
        data_(data),
        run_(run),
        length_(refinement.breaks.back() - refinement.breaks.front()),
        scale_(2 * std::sqrt(refinement.tol)) {
    for (std::size_t f = 0; f < problems.size(); ++f) {
      chooses_advection_ |= problems[f].structure().has_flow ||
                            std::ranges::any_of(problems[f].laws(), &Law::carries);
      may_be_central_ &=
          !problems[f].solver_needs().initialisation || !problems[f].structure().has_flow;
    }
    has_flow_ = chooses_advection_;
    chooses_advection_ &= advection_of(refinement.space) == Advection::exponential;
    update_tolerances(/*is_pilot=*/true);
    Spacing all = uniform_spacing(length_ / pilot_cells);
    all.refine(initial_spacing_);
    add_slab(run.to, std::move(all));
  }

  // Plans the next run from the one that has just finished. Returns false if another run is
  // unlikely to meet the tolerance at a reasonable cost.
  bool learn_from(RichardsonRun& richardson) {
    double deviation = 0;
    for (const MonitorInterval& interval : richardson.intervals)
      deviation = std::max(deviation, interval.interpolation_error.most());
    errors_.push_back(richardson.error);
    if (is_hopeless(richardson, deviation)) return false;
    const double ratio = richardson.ratios[richardson.worst_field];
    // The scale that the run actually had, judged by its interpolation error and its widest cells.
    const double reached = std::max(std::sqrt(deviation), widest_ / length_ / widest_share);
    // The run went as planned if it came close to its intended scale. A wider miss is allowed if
    // the run converged at nearly second order, or failed. Only then is the observed order trusted.
    constexpr double close_miss = 1.5;
    constexpr double wide_miss = 4;
    constexpr double nearly_second_order_ratio = 3.5;
    const bool as_planned =
        errors_.size() > 1 &&
        (reached < close_miss * scale_ || (ratio > nearly_second_order_ratio &&
                                           (reached < wide_miss * scale_ || richardson.failure)));
    const double order = as_planned ? std::max(1.0, std::log2(ratio)) : 2;
    // A run that did not go as planned predicts the next error poorly, so the aim is lowered.
    constexpr double safety_factor = 0.7;
    const double wanted =
        (as_planned ? std::sqrt(std::min(reached, scale_) * scale_) : safety_factor * reached) *
        std::pow(aimed_share * refinement_.tol / richardson.error, 1 / order);
    if (!choose_advection(richardson, deviation) &&
        (!richardson.failure || richardson.error > accepted_share * refinement_.tol)) {
      // The scale falls by a limited factor, because the prediction is an extrapolation. After a
      // run that went as planned it must fall noticeably, or the same run would be repeated.
      constexpr double most_scale_reduction = 8;
      constexpr double largest_scale_ratio = 0.85;
      scale_ = std::max(scale_ / most_scale_reduction,
                        std::min(wanted, as_planned ? largest_scale_ratio * scale_ : scale_));
      // If the last scale was predicted to meet the tolerance and the grid converges well, the time
      // steps may be the cause of the miss. Their tolerance is then tightened by as much as between
      // two levels.
      constexpr double steps_tightening = 4;
      if (std::exchange(has_aimed_, as_planned && wanted == scale_) && ratio > low_order_ratio)
        steps_share_ /= steps_tightening;
    }
    refinement_.first_ranges = richardson.first_ranges;
    if (data_.has_laws()) data_share_ = infinity;
    data_.add_laws(richardson.seen);
    // A boundary layer thinner than this share of `tol` times the length is not worth its nodes.
    constexpr double thinnest_layer_share = 1e-3;
    if (has_flow_)
      local_spacing_.refine(boundary_layer_spacing(
          richardson, refinement_.breaks, thinnest_layer_share * refinement_.tol * length_));
    if (as_planned && ratio < low_order_ratio) narrow_at_worst(richardson);
    update_tolerances(advection_of(refinement_.space) == Advection::limited &&
                      richardson.error > unresolved_error);
    plan_slabs(richardson.intervals);
    return true;
  }

  // Returns the largest error at which the next run is accepted as the result, or -1 if it cannot
  // be accepted. A pilot qualifies only if its loose time steps are still within half the
  // tolerance, and if there is no flow or law whose needs it has yet to reveal.
  [[nodiscard]] double accepted() const {
    // A pilot is accepted only with a wider margin than other runs.
    constexpr double pilot_accepted_share = 0.2;
    if (!is_pilot_) return accepted_share * refinement_.tol;
    return refinement_.rtol <= refinement_.tol / 2 && !has_flow_ && !data_.has_laws()
               ? pilot_accepted_share * refinement_.tol
               : -1;
  }
  // The largest number of nodes that a planned slab needs on its finest level. A slab that needs
  // more than most_nodes is not built.
  [[nodiscard]] double nodes() const { return nodes_; }

 private:
  // No coarse cell is wider than this number times the scale times the length of the domain.
  static constexpr double widest_share = 6;
  // The coarsest level of the first pilot has at least this many cells.
  static constexpr double pilot_cells = 16;
  // Halving the cells divides the error by 4 at second order and by 2 at first order. A ratio below
  // this one counts as low order.
  static constexpr double low_order_ratio = 3;
  // An error above this share of the range means that some front is not resolved at all.
  static constexpr double unresolved_error = 0.1;

  [[nodiscard]] Spacing uniform_spacing(double width) const {
    return {{refinement_.breaks.front(), refinement_.breaks.back()}, {width}};
  }

  // Sets the time tolerance of the next run, and updates the cell widths that the inputs need at
  // the current scale.
  void update_tolerances(bool is_pilot) {
    // Repeated tightening stops at this fraction of the first tolerance, to bound the cost.
    constexpr double tightest_fraction = 0.01;
    refinement_.rtol = refinement_.tol * std::max(steps_share_, tightest_fraction * steps_share);
    if (refinement_.plan != nullptr && refinement_.plan->options.rtol < SolveOptions{}.rtol)
      refinement_.rtol = std::min(refinement_.rtol, refinement_.plan->options.rtol);
    // The first pilot is tight enough to be accepted for an easy problem. Later pilots only locate
    // fronts.
    constexpr double first_pilot_rtol = 4e-5;
    constexpr double later_pilot_rtol = 3e-4;
    const double pilot_rtol = errors_.empty() ? first_pilot_rtol : later_pilot_rtol;
    is_pilot_ = errors_.empty() || (is_pilot && refinement_.rtol < pilot_rtol);
    if (is_pilot_) refinement_.rtol = std::max(refinement_.rtol, pilot_rtol);
    // The first pilot resolves the inputs only roughly, to stay cheap.
    constexpr double pilot_quadrature_share = 4e-3;
    const double share =
        errors_.empty() ? std::max(scale_ * scale_, pilot_quadrature_share) : scale_ * scale_;
    // The inputs are searched again only when the share has fallen fourfold, as the scale halves.
    if (share > data_share_ / 4) return;
    data_share_ = share;
    coefficient_spacing_ = data_.within(share, /*initial=*/false);
    initial_spacing_ = data_.within(share, /*initial=*/true);
  }

  // Whether to give up on the tolerance. At a shock, for example, the time steps must follow the
  // front through every cell, so each run costs many times the last while the error hardly falls.
  [[nodiscard]] bool is_hopeless(const RichardsonRun& richardson, double deviation) const {
    const std::size_t count = errors_.size();
    // The first runs are too coarse to show a trend, and the last limit ends any search.
    constexpr std::size_t least_runs = 3;
    constexpr std::size_t most_runs = 20;
    if (count < least_runs) return false;
    const bool may_oscillate =
        chooses_advection_ && advection_of(refinement_.space) == Advection::central;
    const bool has_jump =
        !may_oscillate && richardson.error > std::max(unresolved_error, errors_[count - 2] / 2);
    const bool diffuses =
        !InputAccess::is_zero(refinement_.statement.problems[richardson.worst_field].diffusion);
    // After this many runs, refinement has stalled if the last three together have not brought the
    // error below this fraction of what it was.
    constexpr std::size_t runs_before_stall = 6;
    constexpr double stall_fraction = 0.7;
    const bool stalls =
        count > runs_before_stall && richardson.error > stall_fraction * errors_[count - 4];
    // At first order, the nodes and the steps both grow in inverse proportion to the error, so the
    // work grows with its inverse square. That prediction is made only if the convergence ratio is
    // near 2 although the interpolation error shows a resolved solution.
    constexpr double first_order_ratio = 2.6;
    constexpr double smooth_deviation = 0.01;
    const bool is_slow = richardson.ratios[richardson.worst_field] < first_order_ratio &&
                         deviation < smooth_deviation;
    const double predicted_work =
        richardson.work * std::pow(richardson.error / refinement_.tol, is_slow ? 2 : 0);
    // Budgets in the units of RichardsonRun::work. An apparent jump gets more work if the field
    // diffuses, because finer grids may then resolve it.
    constexpr double jump_budget = 1e8;
    constexpr double diffusing_jump_budget = 3e9;
    constexpr double run_budget = 1e10;
    constexpr double predicted_budget = 1e11;
    return count >= most_runs || stalls ||
           (has_jump && richardson.work > (diffuses ? diffusing_jump_budget : jump_budget)) ||
           richardson.work > run_budget || predicted_work > predicted_budget;
  }

  // Chooses the advection scheme of the next run, and returns whether the scheme has changed. Where
  // a flow outweighs the diffusion, the default scheme is only of first order. A limiter finds the
  // fronts sooner, and once they are resolved, central differences are as accurate and far cheaper.
  // If central differences then do badly, they are not tried again.
  bool choose_advection(const RichardsonRun& richardson, double deviation) {
    if (!chooses_advection_) return false;
    const Advection last = advection_of(refinement_.space);
    // Fronts count as resolved below these shares of the range. The interpolation error may be
    // larger for keeping central differences than for adopting them, so that a marginal run does
    // not undo the choice.
    constexpr double deviation_to_keep_central = 0.15;
    constexpr double deviation_to_adopt_central = 0.05;
    constexpr double error_to_leave_limiter = 0.05;
    const bool is_resolved =
        !richardson.failure &&
        deviation <
            (last == Advection::central ? deviation_to_keep_central : deviation_to_adopt_central) &&
        (last != Advection::limited || richardson.error < error_to_leave_limiter);
    // A scheme gets this many runs for the grid to adapt to it, before slow progress counts against
    // it.
    constexpr int trial_runs = 2;
    const bool stalls = ++runs_with_scheme_ > trial_runs &&
                        richardson.error > errors_[errors_.size() - 2] / 2 &&
                        richardson.ratios[richardson.worst_field] < low_order_ratio;
    may_be_central_ &= last != Advection::central || (is_resolved && !stalls);
    const Advection safe =
        refinement_.plan != nullptr ? Advection::limited : Advection::exponential;
    const Advection next = is_resolved && may_be_central_ ? Advection::central : safe;
    refinement_.space = FiniteDifference{next};
    if (next != last) runs_with_scheme_ = 0;
    return next != last;
  }

  // Narrows the cells around the largest error. An error that converges at low order usually comes
  // from a singularity at the position where it is observed.
  void narrow_at_worst(const RichardsonRun& richardson) {
    const auto slab =
        std::ranges::lower_bound(refinement_.slabs, richardson.worst_t, {}, &TimeSlab::end);
    if (slab == refinement_.slabs.end()) return;
    const std::size_t cell = find_interval(slab->nodes, richardson.worst_x);
    // The width shrinks as for an error of first order, but by a limited factor in one run.
    constexpr double least_width_share = 0.1;
    const double share =
        std::max(aimed_share * refinement_.tol / richardson.error, least_width_share);
    local_spacing_.narrow_at(richardson.worst_x,
                             share * (slab->nodes[cell + 1] - slab->nodes[cell]));
  }

  // Appends a slab that lasts until `end`. Its cells keep to `spacing`, and to the widths that all
  // slabs need.
  void add_slab(double end, Spacing spacing) {
    spacing.refine(coefficient_spacing_);
    spacing.refine(local_spacing_);
    // An error can grow from a region with no visible curvature, such as the one ahead of a front.
    // So the widest cell is also limited by the length of the domain and by the mean width.
    constexpr double least_cells = 8;
    constexpr double widest_over_mean = 4;
    const double widest = std::min({length_ / least_cells, widest_share * scale_ * length_,
                                    widest_over_mean * length_ / spacing.cells()});
    if (!errors_.empty()) spacing.refine(uniform_spacing(widest));
    widest_ = std::max(widest_, errors_.empty() ? length_ / pilot_cells : widest);
    // The finest level has four cells for each coarse one, and a breakpoint can add two coarse
    // cells.
    nodes_ = std::max(nodes_,
                      4 * (spacing.cells() + 2 * static_cast<double>(refinement_.breaks.size())));
    if (nodes_ <= most_nodes)
      refinement_.slabs.push_back({end, place_nodes(spacing, refinement_.breaks, 2, cell_growth)});
  }

  // Groups the monitor intervals of the last run into the slabs of the next. A slab's grid must
  // resolve all of its intervals, so the slab ends when its surplus nodes cost more than a new
  // grid. Each grid also resolves the interval before and the interval after its slab, because a
  // front may come earlier or later in a more accurate run.
  void plan_slabs(std::span<const MonitorInterval> intervals) {
    if (intervals.empty()) return;
    refinement_.slabs.clear();
    nodes_ = widest_ = 0;
    // The limits that InterpolationError::spacing() puts on refinement. A higher limit needs fewer
    // runs, but may waste nodes. The lower limit applies while the limiter is still finding fronts.
    constexpr double most_refinement = 16;
    constexpr double most_refinement_with_limiter = 6;
    std::vector<Spacing> needs;
    for (const MonitorInterval& interval : intervals) {
      Spacing& own = needs.emplace_back(interval.interpolation_error.spacing(
          scale_ * scale_, advection_of(refinement_.space) == Advection::limited
                               ? most_refinement_with_limiter
                               : most_refinement));
      // Those widths are for the middle level, and slabs are planned on the coarsest.
      for (double& width : own.h) width *= 2;
    }
    for (std::size_t first = 0, last = 0; first < needs.size(); first = last) {
      Spacing all = needs[first];
      double steps = 0;
      double least_work = 0;
      for (; last < needs.size(); ++last) {
        Spacing more = all;
        more.refine(needs[last]);
        steps += intervals[last].steps;
        least_work += intervals[last].steps * needs[last].cells();
        // Work is counted in cells times steps. A new grid has a fixed cost, and a cost equal to
        // some steps. A slab may also exceed the work of ideal grids by a factor, which trades
        // surplus nodes against the number of transfers.
        constexpr double cost_of_a_grid = 8000;
        constexpr double steps_to_restart = 10;
        constexpr double allowed_excess = 1.5;
        if (more.cells() * (steps - steps_to_restart) >
                allowed_excess * least_work + cost_of_a_grid &&
            last > first)
          break;
        all = std::move(more);
      }
      all.refine(first > 0 ? needs[first - 1] : initial_spacing_);
      if (last < needs.size()) all.refine(needs[last]);
      const double end = last < needs.size() ? intervals[last - 1].end : run_.to;
      const double from = refinement_.slabs.empty() ? run_.from : refinement_.slabs.back().end;
      if (end > from || last == needs.size()) add_slab(end, std::move(all));
      if (end == run_.to) return;
    }
  }

  RefinementPlan& refinement_;
  DataSpacing& data_;
  Span run_;
  double length_;
  double scale_;
  double steps_share_ = steps_share;
  bool has_flow_ = false, chooses_advection_ = false, may_be_central_ = true;
  int runs_with_scheme_ = 0;
  bool is_pilot_ = false;
  bool has_aimed_ = false;        // whether the scale is the one predicted to meet the tolerance
  double data_share_ = infinity;  // the share for which the next two spacings were found
  Spacing coefficient_spacing_, initial_spacing_;
  Spacing local_spacing_ = uniform_spacing(length_);  // for boundary layers and singularities
  std::vector<double> errors_;                        // of each run so far
  double nodes_ = 0, widest_ = 0;
};

void warn_of_tolerance(const RefinementPlan& refinement, RichardsonRun& richardson) {
  // A run that narrowly missed accepted_share is still likely to be within the tolerance.
  constexpr double warning_share = 0.8;
  if (richardson.failure || richardson.error <= warning_share * refinement.tol) return;
  richardson.summary.concerns.push_back(Concern::resolution);
  richardson.summary.warnings.push_back(text(
      refinement.statement.label(richardson.worst_field), "tol=", brief(refinement.tol),
      " was not met: near x=", brief(richardson.worst_x),
      refinement.plan != nullptr ? text(" at t=", brief(richardson.worst_t)) : "",
      " the error may be ", brief(std::min(richardson.error, 1.0), 2),
      " of the range, and finer grids gain too ",
      "little. If the solution has a jump, a shock or a singularity there, give some diffusion, or "
      "use a fixed grid; else loosen tol."));
}

}  // namespace

RefinementResult refine(const Statement& statement, const Plan* plan, const Space& space,
                        const std::function<void(double)>& report) {
  check(statement);
  const Span run = plan != nullptr ? Span{plan->start, plan->end()} : Span{0, 0};
  const auto* reaches = plan != nullptr ? std::get_if<Reaches>(&plan->options.until) : nullptr;
  const double* watched = reaches != nullptr ? std::get_if<double>(&reaches->at) : nullptr;
  // The number of runs is not known ahead, so progress is reported as if this many always remained.
  constexpr double expected_runs = 3;
  double done = 0;
  RefinementPlan refinement{
      statement,
      plan,
      space,
      statement.grid().tol(),
      spatial_breakpoints(statement.problems, {watched, watched != nullptr ? 1U : 0U}),
      [&](double t) {
        report(done + (t > run.from
                           ? (1 - done) / expected_runs * (t - run.from) / (run.to - run.from)
                           : 0));
      }};
  // A small grid on which to check the problem and find out which terms it has.
  const GridLevel seed(statement, copy_of(Grid::layered(refinement.breaks, 4).x()));
  if (plan != nullptr) static_cast<void>(seed.mesh.locate("x_eval", plan->options.x_eval));
  RefinementResult found{
      {}, refinement.breaks, DataSpacing(seed.statement, run, refinement.tol / 2)};
  Refiner refiner(refinement, found.data, run, ProblemSetOf<DiscreteProblem>(seed.statement, {}));
  for (int failures = 0;;) {
    RichardsonRun& richardson = found.richardson;
    if (refiner.nodes() > most_nodes) {
      richardson = {
          .failure = Breakdown(
              text("tol=", brief(refinement.tol), " needs about ", brief(refiner.nodes(), 2),
                   " nodes, more than the limit of 1e6. Loosen tol, or give a fixed grid."),
              run.from)};
      return found;
    }
    richardson = run_richardson(refinement);
    done += (1 - done) / expected_runs;
    failures = richardson.failure ? failures + 1 : 0;
    const bool is_met = !richardson.failure && richardson.error <= refiner.accepted();
    // A failure may come from too coarse a grid, so it is reported only after several in a row.
    // Fewer are needed if the run was accurate up to the failure.
    constexpr int most_accurate_failures = 3;
    constexpr int most_failures = 5;
    const bool must_fail =
        failures >= (richardson.error <= accepted_share * refinement.tol ? most_accurate_failures
                                                                         : most_failures);
    if (is_met || must_fail || !refiner.learn_from(richardson)) break;
  }
  warn_of_tolerance(refinement, found.richardson);
  return found;
}

}  // namespace thetastep::detail
