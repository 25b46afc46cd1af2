#include "adaptive_grid/refine.hpp"

#include <algorithm>
#include <cmath>

#include "adaptive_grid/boundary_layers.hpp"
#include "problem/input_access.hpp"
#include "problem/method.hpp"
#include "problem/spatial_breakpoints.hpp"

namespace thetastep::detail {
namespace {

// Shares of the tolerance. The rest is for the straight lines between the nodes of the output.
constexpr double aimed_share = 0.36;
constexpr double accepted_share = 0.56;
constexpr double steps_share = 0.04;

constexpr double most_nodes = 1e6;
constexpr double cell_growth = 0.4;

// All widths of a pass are in proportion to its `size`, and so its error to a power of that. A pair
// of the finest cells sags by size^2 of the range.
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
    Spacing all = uniform_spacing(length_ / 16);
    all.refine(initial_spacing_);
    add_slab(run.to, std::move(all));
  }

  // Returns false if there is no point in another.
  bool learn_from(RichardsonRun& richardson) {
    double deviation = 0;
    for (const MonitorInterval& interval : richardson.intervals)
      deviation = std::max(deviation, interval.interpolation_error.most());
    errors_.push_back(richardson.error);
    if (is_hopeless(richardson, deviation)) return false;
    const double ratio = richardson.ratios[richardson.worst_field];
    const double reached = std::max(std::sqrt(deviation), widest_ / length_ / widest_share);
    const bool as_planned =
        errors_.size() > 1 &&
        (reached < 1.5 * scale_ || (ratio > 3.5 && (reached < 4 * scale_ || richardson.failure)));
    const double order = as_planned ? std::max(1.0, std::log2(ratio)) : 2;
    const double wanted =
        (as_planned ? std::sqrt(std::min(reached, scale_) * scale_) : 0.7 * reached) *
        std::pow(aimed_share * refinement_.tol / richardson.error, 1 / order);
    if (!choose_advection(richardson, deviation) &&
        (!richardson.failure || richardson.error > accepted_share * refinement_.tol)) {
      scale_ = std::max(scale_ / 8, std::min(wanted, as_planned ? 0.85 * scale_ : scale_));
      // If it should have been met by now, the steps may be what holds it back.
      if (std::exchange(has_aimed_, as_planned && wanted == scale_) && ratio > 3) steps_share_ /= 4;
    }
    refinement_.first_ranges = richardson.first_ranges;
    if (data_.has_laws()) data_share_ = infinity;
    data_.add_laws(richardson.seen);
    if (has_flow_)
      local_spacing_.refine(
          boundary_layer_spacing(richardson, refinement_.breaks, 1e-3 * refinement_.tol * length_));
    if (as_planned && ratio < 3) narrow_at_worst(richardson);
    update_tolerances(advection_of(refinement_.space) == Advection::limited &&
                      richardson.error > 0.1);
    plan_slabs(richardson.intervals);
    return true;
  }

  // The error with which the next pass may be the last. A pilot's steps are loose.
  [[nodiscard]] double accepted() const {
    if (!is_pilot_) return accepted_share * refinement_.tol;
    return refinement_.rtol <= refinement_.tol / 2 && !has_flow_ && !data_.has_laws()
               ? 0.2 * refinement_.tol
               : -1;
  }
  // That the legs would need. There are none if it is too many.
  [[nodiscard]] double nodes() const { return nodes_; }

 private:
  static constexpr double widest_share = 6;  // of the rod, for a size of 1

  [[nodiscard]] Spacing uniform_spacing(double width) const {
    return {{refinement_.breaks.front(), refinement_.breaks.back()}, {width}};
  }

  void update_tolerances(bool is_pilot) {
    refinement_.rtol = refinement_.tol * std::max(steps_share_, 0.01 * steps_share);
    if (refinement_.plan != nullptr && refinement_.plan->options.rtol < SolveOptions{}.rtol)
      refinement_.rtol = std::min(refinement_.rtol, refinement_.plan->options.rtol);
    const double pilot_rtol = errors_.empty() ? 4e-5 : 3e-4;
    is_pilot_ = errors_.empty() || (is_pilot && refinement_.rtol < pilot_rtol);
    if (is_pilot_) refinement_.rtol = std::max(refinement_.rtol, pilot_rtol);
    const double share = errors_.empty() ? std::max(scale_ * scale_, 4e-3) : scale_ * scale_;
    if (share > data_share_ / 4) return;
    data_share_ = share;
    coefficient_spacing_ = data_.within(share, /*initial=*/false);
    initial_spacing_ = data_.within(share, /*initial=*/true);
  }

  // At a shock the steps must follow every cell, so each pass costs many times the last, for
  // nothing.
  [[nodiscard]] bool is_hopeless(const RichardsonRun& richardson, double deviation) const {
    const std::size_t count = errors_.size();
    if (count < 3) return false;
    const bool may_oscillate =
        chooses_advection_ && advection_of(refinement_.space) == Advection::central;
    const bool has_jump =
        !may_oscillate && richardson.error > std::max(0.1, errors_[count - 2] / 2);
    const bool diffuses =
        !InputAccess::is_zero(refinement_.statement.problems[richardson.worst_field].diffusion);
    const bool stalls = count > 6 && richardson.error > 0.7 * errors_[count - 4];
    // At first order, both the nodes and the steps are in proportion to the accuracy.
    const bool is_slow = richardson.ratios[richardson.worst_field] < 2.6 && deviation < 0.01;
    const double predicted_work =
        richardson.work * std::pow(richardson.error / refinement_.tol, is_slow ? 2 : 0);
    return count >= 20 || stalls || (has_jump && richardson.work > (diffuses ? 3e9 : 1e8)) ||
           richardson.work > 1e10 || predicted_work > 1e11;
  }

  // Where a flow outweighs the diffusion, the default scheme is only of first order. A limiter
  // finds the fronts sooner, and once they are resolved central differences are as good and far
  // cheaper. Returns whether it has changed.
  bool choose_advection(const RichardsonRun& richardson, double deviation) {
    if (!chooses_advection_) return false;
    const Advection last = advection_of(refinement_.space);
    const bool is_resolved = !richardson.failure &&
                             deviation < (last == Advection::central ? 0.15 : 0.05) &&
                             (last != Advection::limited || richardson.error < 0.05);
    const bool stalls = ++runs_with_scheme_ > 2 &&
                        richardson.error > errors_[errors_.size() - 2] / 2 &&
                        richardson.ratios[richardson.worst_field] < 3;
    may_be_central_ &= last != Advection::central || (is_resolved && !stalls);
    const Advection safe =
        refinement_.plan != nullptr ? Advection::limited : Advection::exponential;
    const Advection next = is_resolved && may_be_central_ ? Advection::central : safe;
    refinement_.space = FiniteDifference{next};
    if (next != last) runs_with_scheme_ = 0;
    return next != last;
  }

  // An error of low order is mostly made where it shows.
  void narrow_at_worst(const RichardsonRun& richardson) {
    const auto slab =
        std::ranges::lower_bound(refinement_.slabs, richardson.worst_t, {}, &TimeSlab::end);
    if (slab == refinement_.slabs.end()) return;
    const std::size_t cell = find_interval(slab->nodes, richardson.worst_x);
    const double share = std::max(aimed_share * refinement_.tol / richardson.error, 0.1);
    local_spacing_.narrow_at(richardson.worst_x,
                             share * (slab->nodes[cell + 1] - slab->nodes[cell]));
  }

  void add_slab(double end, Spacing spacing) {
    spacing.refine(coefficient_spacing_);
    spacing.refine(local_spacing_);
    // An error can grow from where there is no curvature to see, as ahead of a front.
    const double widest =
        std::min({length_ / 8, widest_share * scale_ * length_, 4 * length_ / spacing.cells()});
    if (!errors_.empty()) spacing.refine(uniform_spacing(widest));
    widest_ = std::max(widest_, errors_.empty() ? length_ / 16 : widest);
    nodes_ = std::max(nodes_,
                      4 * (spacing.cells() + 2 * static_cast<double>(refinement_.breaks.size())));
    if (nodes_ <= most_nodes)
      refinement_.slabs.push_back({end, place_nodes(spacing, refinement_.breaks, 2, cell_growth)});
  }

  // A leg ends where the nodes that it drags along cost more than a new grid. Each also covers the
  // periods on either side, since a better run may be earlier or later.
  void plan_slabs(std::span<const MonitorInterval> intervals) {
    if (intervals.empty()) return;
    refinement_.slabs.clear();
    nodes_ = widest_ = 0;
    std::vector<Spacing> needs;
    for (const MonitorInterval& interval : intervals) {
      Spacing& own = needs.emplace_back(interval.interpolation_error.spacing(
          scale_ * scale_, advection_of(refinement_.space) == Advection::limited ? 6 : 16));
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
        constexpr double cost_of_a_grid = 8000;
        if (more.cells() * (steps - 10) > 1.5 * least_work + cost_of_a_grid && last > first) break;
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
  bool is_pilot_ = false, has_aimed_ = false;
  double data_share_ = infinity;
  Spacing coefficient_spacing_, initial_spacing_;
  Spacing local_spacing_ =
      uniform_spacing(length_);  // where the passes have shown a need of their own
  std::vector<double> errors_;
  double nodes_ = 0, widest_ = 0;
};

void warn_of_tolerance(const RefinementPlan& refinement, RichardsonRun& richardson) {
  if (richardson.failure || richardson.error <= 0.8 * refinement.tol) return;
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
  double done = 0;  // by the earlier passes; each counts for a third of the rest
  RefinementPlan refinement{
      statement,
      plan,
      space,
      statement.grid().tol(),
      spatial_breakpoints(statement.problems, {watched, watched != nullptr ? 1U : 0U}),
      [&](double t) {
        report(done + (t > run.from ? (1 - done) / 3 * (t - run.from) / (run.to - run.from) : 0));
      }};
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
    done += (1 - done) / 3;
    failures = richardson.failure ? failures + 1 : 0;
    const bool is_met = !richardson.failure && richardson.error <= refiner.accepted();
    const bool must_fail =
        failures >= (richardson.error <= accepted_share * refinement.tol ? 3 : 5);
    if (is_met || must_fail || !refiner.learn_from(richardson)) break;
  }
  warn_of_tolerance(refinement, found.richardson);
  return found;
}

}  // namespace thetastep::detail
