#include "monitors/oscillation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "assembly/operators/cell_rates.hpp"
#include "monitors/ranges.hpp"
#include "problem/tableau.hpp"
#include "stability/limits.hpp"

namespace thetastep::detail {
namespace {

// The sizes from which an oscillation counts as visible, as shares of the spread of the data. The
// first is twice the 0.5 % that a smooth mode can leak into the measure of ringing. The second is
// twice the 1 % by which a smooth crest can seem to rise when it moves from between two nodes onto
// one.
constexpr double visible_flip = 0.01;
constexpr double visible_overshoot = 0.02;
constexpr double visible_zigzag = 0.002;

// The places where a maximum and a minimum stand on neighbouring nodes, more than `least` apart.
struct Zigzags {
  std::size_t count = 0;
  double largest = 0;
};

Zigzags zigzags(std::span<const double> u, double least) {
  // The slopes on both sides must reverse by this share of `least`, so that a plain step between
  // two flat stretches does not count.
  constexpr double least_turn = 1e-3;
  Zigzags found;
  for (std::size_t i = 1; i + 2 < u.size(); ++i) {
    const double rise = u[i + 1] - u[i];
    if (std::abs(rise) <= least) continue;
    const double sign = rise > 0 ? 1 : -1;
    const double turn = std::min(sign * (u[i - 1] - u[i]), sign * (u[i + 1] - u[i + 2]));
    if (turn > least_turn * least)
      found = {found.count + 1, std::max(found.largest, std::abs(rise))};
  }
  return found;
}

bool obeys_maximum_principle(const AssembledProblem& problem) {
  const auto quiet = [](const End& end) {
    return end.inflow.zero() && !end.value.varies() && (!end.open() || end.transfer.zero());
  };
  return !problem.structure().has_source && !problem.structure().has_points &&
         !problem.rows_vary() && std::ranges::all_of(problem.ends(), quiet) &&
         problem.largest([](const Row& row) { return std::abs(row.sum); }) == 0;
}

double flipping_weight(const Method& method) {
  const auto* theta = std::get_if<Theta>(&method);
  return theta != nullptr && theta->weight() >= 0.5 ? 1 - theta->weight() : 0;
}

}  // namespace

bool OscillationMonitor::applies(const Subject& subject) {
  const Structure& structure = subject.problem.structure();
  return subject.occasion.kind != Occasion::Kind::stepper &&
         (structure.advection == Advection::central || structure.consistent_mass ||
          flipping_weight(subject.occasion.method) > 0);
}

OscillationMonitor::OscillationMonitor(const Subject& subject)
    : subject_(subject),
      problem_(subject.problem),
      flipping_weight_(flipping_weight(subject.occasion.method)) {}

void OscillationMonitor::start(Warnings& /*warnings*/) {
  const bool is_steady = subject_.occasion.kind == Occasion::Kind::steady_state;
  const auto start = is_steady ? std::span<const double>() : subject_.state;
  if (flipping_weight_ > 0) rate_ = fastest_rate(problem_);
  const bool in_space = problem_.structure().consistent_mass || problem_.has_negative_coupling() ||
                        problem_.rows_vary();
  if (problem_.has_negative_coupling()) peclet_ = problem_.rates().peclet;
  if (!start.empty() && (in_space || flipping_weight_ > 0)) {
    const Extremes range = extremes_of(start);
    low_ = range.low;
    high_ = range.high;
  }
  if (!in_space) return;
  // A flow across a contact with a resistance makes true zigzags, so two are allowed for each.
  if (problem_.structure().has_flow) given_zigzags_ = 2 * problem_.mesh().contact_cells().size();
  // Zigzags in the initial data are not spurious. Small ones count too, since they may grow a
  // little.
  constexpr double room_to_grow = 10;
  if (!start.empty()) {
    bounded_ = obeys_maximum_principle(problem_);
    given_zigzags_ += zigzags(start, visible_zigzag / room_to_grow * (high_ - low_)).count;
  }
  if (const auto source = problem_.source(); !source.empty()) {
    const auto [low, high] = extremes_of(source);
    given_zigzags_ += zigzags(source, visible_zigzag * (high - low)).count;
  }
}

void OscillationMonitor::look(const View& view, Warnings& /*warnings*/) {
  const auto u = subject_.state;
  std::optional<Finding> found = in_space(implicit_weight(subject_.occasion.method) * view.dt, u);
  if (!found && needs_ringing(view.dt)) found = in_time(view.ringing_size, view.dt, u);
  if (found && (!worst_ || found->visible_up_to > worst_->visible_up_to)) worst_ = std::move(found);
  // A wiggle on a state that was still nearly flat may be negligible beside a later state.
  if (worst_ && worst_->visible_up_to <= spread(u)) worst_.reset();
}

void OscillationMonitor::finish(const Ending& /*ending*/, Warnings& warnings) {
  // A steady state is the result of an infinitely long implicit step.
  if (subject_.occasion.kind == Occasion::Kind::steady_state)
    worst_ = in_space(std::numeric_limits<double>::max(), subject_.state);
  if (worst_) warnings.add(worst_->cause, std::move(worst_->message));
}

double OscillationMonitor::rate() const {
  return problem_.rows_vary() ? fastest_rate(problem_) : rate_;
}

double OscillationMonitor::spread(std::span<const double> u) const {
  const auto [low, high] = extremes_of(u);
  // Differences below this share of the largest |u| may be only accumulated rounding.
  constexpr double noise_share = 1e-8;
  const double rounding = noise_share * std::max(-low, high);
  // A nonlinear problem is checked for ringing at any length of step, even if its state is flat and
  // rises or falls as a whole. The distance that it has moved from the start therefore counts too.
  const bool travels = problem_.solver_needs().newton && flipping_weight_ > 0;
  const double travelled = travels ? std::max(high, high_) - std::min(low, low_) : 0;
  return std::max({high - low, high_ - low_, rounding, travelled});
}

bool OscillationMonitor::needs_ringing(double dt) const {
  const double stretch = problem_.structure().consistent_mass ? consistent_stretch : 1;
  return flipping_weight_ > 0 &&
         (problem_.has_negative_coupling() || problem_.solver_needs().newton ||
          !within_limit(dt * flipping_weight_ * stretch * rate(), 1));
}

std::optional<OscillationMonitor::Finding> OscillationMonitor::in_time(
    double amplitude, double dt, std::span<const double> u) const {
  if (amplitude <= visible_flip * (high_ - low_) || amplitude <= visible_flip * spread(u))
    return {};
  const double quiet_dt = 1 / (flipping_weight_ * rate());
  return Finding{
      {Concern::oscillation, "long step"},
      amplitude / visible_flip,
      text(problem_.label(), flipping_weight_ == 0.5 ? "Crank-Nicolson" : "This theta method",
           " rings on this data: at dt=", brief(dt), " a part of the solution, of size about ",
           brief(amplitude),
           " or more, changes sign at every step. Use method=\"tr-bdf2\", "
           "Theta(implicit=",
           1 - flipping_weight_, ", damping_steps=2) if the start is rough, or ",
           quiet_dt < dt ? text("dt <= ", brief_limit(quiet_dt)) : "a smaller dt", ".")};
}

// Returns Finding::visible_up_to for the zigzags or the overshoot in `u`, or 0 if neither is
// visible.
double OscillationMonitor::wiggles(std::span<const double> u) const {
  const double size = spread(u);
  const Zigzags found = zigzags(u, visible_zigzag * size);
  if (found.count > given_zigzags_) return found.largest / visible_zigzag;
  const auto [low, high] = extremes_of(u);
  const double overshoot = bounded_ ? std::max(low_ - low, high - high_) : 0;
  return overshoot > visible_overshoot * size ? overshoot / visible_overshoot : 0;
}

std::optional<OscillationMonitor::Finding> OscillationMonitor::in_space(
    double implicit_dt, std::span<const double> u) const {
  if (problem_.has_negative_coupling() && problem_.structure().advection == Advection::central) {
    const double visible = wiggles(u);
    if (visible == 0) return {};
    const double peclet = problem_.rows_vary() ? problem_.rates().peclet : peclet_;
    return Finding{{Concern::oscillation, "central advection"},
                   visible,
                   text(problem_.label(),
                        "Central advection oscillates on this data: the cell Peclet "
                        "number |v|*h/k is ",
                        brief(peclet),
                        R"(, above 2. Use advection="exponential")"
                        R"( or "upwind" in place of "central", or a finer grid.)")};
  }
  if (!problem_.structure().consistent_mass) return {};
  // A long enough step outweighs the mass matrix, and M - dt A is then monotone.
  bool outweighed = true;
  for (std::size_t i = 0; i < problem_.size() && outweighed; ++i) {
    const Row m = problem_.mass_row(i);
    const Row a = problem_.row(i);
    outweighed = m.lower <= implicit_dt * a.lower && m.upper <= implicit_dt * a.upper;
  }
  const double visible = outweighed ? 0 : wiggles(u);
  if (visible == 0) return {};
  return Finding{{Concern::oscillation, "consistent mass"},
                 visible,
                 text(problem_.label(),
                      "The consistent mass matrix makes this solution undershoot and "
                      "oscillate, because the data changes sharply within a cell. Use "
                      "FiniteElement(lumped=True), or a finer grid.")};
}

}  // namespace thetastep::detail
