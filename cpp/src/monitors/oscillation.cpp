#include "monitors/oscillation.hpp"

#include <algorithm>
#include <cmath>

#include "assembly/operators/cell_rates.hpp"
#include "monitors/ranges.hpp"
#include "stability/limits.hpp"

namespace thetastep::detail {
namespace {

// What counts as visible, as a share of the spread of the data. A smooth mode that keeps its sign
// leaks at most 0.5 % into the measure of flipping, and a smooth crest that lies between nodes at
// the start can later show about 1 % higher.
constexpr double visible_flip = 0.01;
constexpr double visible_overshoot = 0.02;
constexpr double visible_zigzag = 0.002;

// The places where a maximum and a minimum stand on neighbouring nodes, more than `least` apart.
struct Zigzags {
  std::size_t count = 0;
  double largest = 0;
};

Zigzags zigzags(std::span<const double> u, double least) {
  Zigzags found;
  for (std::size_t i = 1; i + 2 < u.size(); ++i) {
    const double rise = u[i + 1] - u[i];
    if (std::abs(rise) <= least) continue;
    const double sign = rise > 0 ? 1 : -1;
    const double turn = std::min(sign * (u[i - 1] - u[i]), sign * (u[i + 1] - u[i + 2]));
    if (turn > 1e-3 * least) found = {found.count + 1, std::max(found.largest, std::abs(rise))};
  }
  return found;
}

bool obeys_maximum_principle(const AssembledProblem& assembly) {
  const auto quiet = [](const End& end) {
    return end.inflow.zero() && !end.value.varies() && (!end.open() || end.transfer.zero());
  };
  return !assembly.structure().has_source && !assembly.structure().has_points &&
         !assembly.rows_vary() && std::ranges::all_of(assembly.ends(), quiet) &&
         assembly.largest([](const Row& row) { return std::abs(row.sum); }) == 0;
}

}  // namespace

bool RingingWatch::needs_rows(const AssembledProblem& assembly, const Method& method) {
  const auto* theta = std::get_if<Theta>(&method);
  return assembly.structure().advection == Advection::central ||
         (theta != nullptr && theta->weight() < 1);
}

RingingWatch::RingingWatch(const AssembledProblem& assembly, const Method& method,
                           std::span<const double> start)
    : assembly_(&assembly) {
  const auto* theta = std::get_if<Theta>(&method);
  if (theta != nullptr && theta->weight() >= 0.5) flipping_weight_ = 1 - theta->weight();
  if (flipping_weight_ > 0) rate_ = fastest_rate(assembly);
  const bool in_space = assembly.structure().consistent_mass || assembly.has_negative_coupling() ||
                        assembly.rows_vary();
  if (assembly.has_negative_coupling()) peclet_ = assembly.rates().peclet;
  if (!start.empty() && (in_space || flipping_weight_ > 0)) {
    const Extremes range = extremes_of(start);
    low_ = range.low;
    high_ = range.high;
  }
  if (!in_space) return;
  // A flow makes one at a resistance.
  if (assembly.structure().has_flow) given_zigzags_ = 2 * assembly.mesh().contact_cells().size();
  // Zigzags in the data are the user's own. Small ones count too, since they may grow a little.
  if (!start.empty()) {
    bounded_ = obeys_maximum_principle(assembly);
    given_zigzags_ += zigzags(start, visible_zigzag / 10 * (high_ - low_)).count;
  }
  if (const auto source = assembly.source(); !source.empty()) {
    const auto [low, high] = extremes_of(source);
    given_zigzags_ += zigzags(source, visible_zigzag * (high - low)).count;
  }
}

double RingingWatch::rate() const {
  return assembly_->rows_vary() ? fastest_rate(*assembly_) : rate_;
}

double RingingWatch::spread(std::span<const double> u) const {
  const auto [low, high] = extremes_of(u);
  const double rounding = 1e-8 * std::max(-low, high);
  // A nonlinear rod is watched at any step, so also where it only rises or falls as a whole.
  const bool travels = assembly_->solver_needs().newton && flipping_weight_ > 0;
  const double travelled = travels ? std::max(high, high_) - std::min(low, low_) : 0;
  return std::max({high - low, high_ - low_, rounding, travelled});
}

bool RingingWatch::step_can_ring(double dt) const {
  const double stretch = assembly_->structure().consistent_mass ? consistent_stretch : 1;
  return flipping_weight_ > 0 &&
         (assembly_->has_negative_coupling() || assembly_->solver_needs().newton ||
          !within_limit(dt * flipping_weight_ * stretch * rate(), 1));
}

std::optional<Ringing> RingingWatch::in_time(double amplitude, double dt,
                                             std::span<const double> u) const {
  if (amplitude <= visible_flip * (high_ - low_) || amplitude <= visible_flip * spread(u))
    return {};
  const double quiet_dt = 1 / (flipping_weight_ * rate());
  return Ringing{
      Cause::long_step, amplitude / visible_flip,
      text(assembly_->label(), flipping_weight_ == 0.5 ? "Crank-Nicolson" : "This theta method",
           " rings on this data: at dt=", brief(dt), " a part of the solution, of size about ",
           brief(amplitude),
           " or more, changes sign at every step. Use method=\"tr-bdf2\", "
           "Theta(implicit=",
           1 - flipping_weight_, ", damping_steps=2) if the start is rough, or ",
           quiet_dt < dt ? text("dt <= ", brief_limit(quiet_dt)) : "a smaller dt", ".")};
}

// Returns Ringing::visible_up_to, or 0 if there are none to see.
double RingingWatch::wiggles(std::span<const double> u) const {
  const double size = spread(u);
  const Zigzags found = zigzags(u, visible_zigzag * size);
  if (found.count > given_zigzags_) return found.largest / visible_zigzag;
  const auto [low, high] = extremes_of(u);
  const double overshoot = bounded_ ? std::max(low_ - low, high - high_) : 0;
  return overshoot > visible_overshoot * size ? overshoot / visible_overshoot : 0;
}

std::optional<Ringing> RingingWatch::in_space(double implicit_dt, std::span<const double> u) const {
  const AssembledProblem& assembly = *assembly_;
  if (assembly.has_negative_coupling() && assembly.structure().advection == Advection::central) {
    const double visible = wiggles(u);
    if (visible == 0) return {};
    const double peclet = assembly.rows_vary() ? assembly.rates().peclet : peclet_;
    return Ringing{Cause::central_advection, visible,
                   text(assembly.label(),
                        "Central advection oscillates on this data: the cell Peclet "
                        "number |v|*h/k is ",
                        brief(peclet),
                        R"(, above 2. Use advection="exponential")"
                        R"( or "upwind" in place of "central", or a finer grid.)")};
  }
  if (!assembly.structure().consistent_mass) return {};
  // A long enough step outweighs the mass matrix, and M - dt A is then monotone.
  bool outweighed = true;
  for (std::size_t i = 0; i < assembly.size() && outweighed; ++i) {
    const Row m = assembly.mass_row(i);
    const Row a = assembly.row(i);
    outweighed = m.lower <= implicit_dt * a.lower && m.upper <= implicit_dt * a.upper;
  }
  const double visible = outweighed ? 0 : wiggles(u);
  if (visible == 0) return {};
  return Ringing{Cause::consistent_mass, visible,
                 text(assembly.label(),
                      "The consistent mass matrix makes this solution undershoot and "
                      "oscillate, because the data changes sharply within a cell. Use "
                      "FiniteElement(lumped=True), or a finer grid.")};
}

}  // namespace thetastep::detail
