#include "monitors/growth.hpp"

#include <cmath>
#include <numeric>

#include <thetastep/stability.hpp>

#include "assembly/operators/elimination.hpp"
#include "problem/method.hpp"
#include "stability/limits.hpp"

namespace thetastep::detail {
namespace {

// Whether `rate` exceeds the growth rate of every mode, which it does if all pivots of `rate` I - A
// are positive. A periodic domain is cut open for this test, and negative couplings are taken as 0.
bool outgrows_all(const AssembledProblem& problem, double rate) {
  const std::size_t last = problem.size() - 1;
  Elimination so_far;
  for (std::size_t i = 0; i <= last; ++i) {
    poll_at(i);
    const Row row = problem.row(i);
    const bool ring = problem.structure().periodic;
    const Row own{ring && i == 0 ? 0 : std::max(row.lower, 0.0), row.sum - rate,
                  ring && i == last ? 0 : std::max(row.upper, 0.0)};
    if (!(so_far.pivot(own) > 0)) return false;
  }
  return true;
}

// The logarithm of the ratio of one step's growth factor to exp(z), where z is the rate times dt. A
// step whose factor is not positive counts as not growing at all.
double error_of_step(const Method& method, double z) {
  const double factor = amplification(method, z).real();
  return factor > 0 ? std::log(factor) - z : -z;
}

}  // namespace

bool GrowthMonitor::applies(const Subject& subject) {
  const DiscreteProblem& problem = subject.problem;
  const Occasion& occasion = subject.occasion;
  const bool nonlinear = problem.solver_needs().newton;
  const bool may_be_fixed =
      occasion.dt || (!nonlinear && limited_theta(occasion.method) != nullptr);
  // The rates of a nonlinear problem depend on a state, which a Stepper does not have yet.
  if (!may_be_fixed || (nonlinear && occasion.kind == Occasion::Kind::stepper)) return false;
  // If other fields act on this one, its own rows say nothing of its growth.
  if (!problem.other_fields().empty()) return false;
  const Samples& decay = problem.field(Coefficient::decay);
  return std::ranges::any_of(problem.laws(), &Law::is_rate) || decay.varies() || !decay.uniform() ||
         decay.end(0) < 0;
}

double GrowthMonitor::size() const {
  return kernels().largest(subject_.state.data(), subject_.state.size());
}

void GrowthMonitor::start(Warnings& warnings) {
  const std::optional<double>& dt = subject_.occasion.dt;
  if (dt) find_rate(*dt);
  if (subject_.occasion.kind != Occasion::Kind::stepper) {
    first_size_ = size();
  } else if (dt && rate_ > 0) {
    // The length of the run is unknown, so it is judged by each tenfold growth.
    constexpr double log_of_ten = 2.3;
    judge(*dt, std::max(1.0, log_of_ten / (rate_ * *dt)), 10, warnings);
  }
}

void GrowthMonitor::look(const View& view, Warnings& warnings) {
  if (view.dt == 0) return;
  find_rate(view.dt);
  judge(view.dt, (view.t - subject_.occasion.span.from) / view.dt, size() / first_size_, warnings);
}

// Raises `rate_` to the fastest growth rate of the present rows, which is found by bisection.
void GrowthMonitor::find_rate(double dt) {
  const AssembledProblem& problem = subject_.problem;
  if (dt <= known_dt_) return;
  if (!problem.matrix_varies()) known_dt_ = dt;
  // With a smaller rate times dt, the solution overflows before any method is far off.
  constexpr double least_z = 1e-3;
  // With a larger one, the exact solution overflows in one step, so the search can stop.
  constexpr double most_z = 1e3;
  // The message gives the rate to three digits.
  constexpr double bracket_ratio = 1.001;
  double low = std::max(rate_, least_z / dt);
  if (!(problem.largest([](const Row& row) { return row.sum; }) > low) ||
      outgrows_all(problem, low))
    return;
  double high = 2 * low;
  while (high * dt < most_z && !outgrows_all(problem, high)) low = std::exchange(high, 2 * high);
  while (high > bracket_ratio * low) {
    const double middle = std::midpoint(low, high);
    (outgrows_all(problem, middle) ? high : low) = middle;
  }
  rate_ = low;
}

void GrowthMonitor::judge(double dt, double steps, double grown, Warnings& warnings) const {
  const AssembledProblem& problem = subject_.problem;
  const Method& method = subject_.occasion.method;
  if (rate_ == 0 || !(grown > 0)) return;
  const double z = rate_ * dt;
  const double each = error_of_step(method, z);
  // `shown` is the logarithm of the growth that has been observed. A rate that varies may have
  // acted for only as many steps as it takes to explain that growth.
  const double shown = std::isinf(grown) && problem.matrix_varies() ? 1 : std::log(grown);
  // A constant rate acts throughout the run, though the growing mode may start too small to show
  // much in the size. So all steps count, unless the solution has clearly shrunk or has not
  // changed. These thresholds, and the others below, are empirical.
  constexpr double clearly_shrunk = 0.5;
  constexpr double unchanged = 1e-6;
  const bool throughout =
      !problem.matrix_varies() && grown > clearly_shrunk && std::abs(shown) > unchanged;
  // A step is taken to grow at no less than the true rate divided by this, which keeps the count
  // finite.
  constexpr double most_shortfall = 10;
  const double count =
      throughout ? steps
                 : std::min(steps, std::max(1.0, shown / std::max(z + each, z / most_shortfall)));
  // A nonlinear growth may have levelled off. If the run has lasted several times as long as the
  // growth, an error in its timing no longer matters.
  constexpr double long_after = 4;
  if (problem.solver_needs().newton && steps * z > long_after * std::max(shown, 1.0) &&
      outgrows_all(problem, 0))
    return;
  // The warning is given if the growth is wrong by more than this factor.
  constexpr double visible_factor = 1.25;
  const double allowed = std::log(visible_factor);
  if (std::abs(count * each) <= allowed) return;
  // The step that the message suggests has an error that is this many times smaller than allowed.
  constexpr double safety = 5;
  // The search for that step stops at this share of dt.
  constexpr double shortest_share = 1e-9;
  double shorter = dt / 2;
  while (std::abs(count * dt / shorter * error_of_step(method, rate_ * shorter)) >
             allowed / safety &&
         shorter > shortest_share * dt)
    shorter /= 2;
  // A larger exponent would soon overflow a double.
  constexpr double largest_exponent = 700.0;
  warnings.add({Concern::growth, "growth"},
               text(problem.label(), "dt=", brief(dt),
                    " is too long to follow a solution that grows as exp(", brief(rate_, 3),
                    " t): ", describe(method), " makes that growth about ",
                    brief(std::exp(std::min(std::abs(count * each), largest_exponent)), 2),
                    " times too ", each > 0 ? "large" : "small",
                    R"(. Use method="auto" without dt, or dt <= )", brief_limit(shorter), "."));
}

}  // namespace thetastep::detail
