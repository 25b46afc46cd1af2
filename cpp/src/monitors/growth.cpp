#include "monitors/growth.hpp"

#include <cmath>
#include <numeric>

#include <thetastep/stability.hpp>

#include "assembly/operators/elimination.hpp"
#include "problem/method.hpp"
#include "stability/limits.hpp"

namespace thetastep::detail {
namespace {

// Whether no mode grows as fast as that, which positive pivots of `rate` - A show. A ring is cut
// open, and a negative coupling is left out.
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

// The logarithm of the factor by which one step is off.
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

void GrowthMonitor::find_rate(double dt) {
  const AssembledProblem& problem = subject_.problem;
  if (dt <= known_dt_) return;
  if (!problem.matrix_varies()) known_dt_ = dt;
  double low = std::max(rate_, 1e-3 / dt);  // slower growth overflows before any method is far off
  if (!(problem.largest([](const Row& row) { return row.sum; }) > low) ||
      outgrows_all(problem, low))
    return;
  double high = 2 * low;
  while (high * dt < 1e3 && !outgrows_all(problem, high)) low = std::exchange(high, 2 * high);
  while (high > 1.001 * low) {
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
  // A growth that changes may have lasted only as long as the solution shows.
  const double shown = std::isinf(grown) && problem.matrix_varies() ? 1 : std::log(grown);
  // One that does not may start from any level, and so hardly show in the size.
  const bool throughout = !problem.matrix_varies() && grown > 0.5 && std::abs(shown) > 1e-6;
  const double count =
      throughout ? steps : std::min(steps, std::max(1.0, shown / std::max(z + each, z / 10)));
  // Long after it has levelled off, it no longer matters when that was.
  if (problem.solver_needs().newton && steps * z > 4 * std::max(shown, 1.0) &&
      outgrows_all(problem, 0))
    return;
  const double allowed = std::log(1.25);
  if (std::abs(count * each) <= allowed) return;
  double shorter = dt / 2;
  while (std::abs(count * dt / shorter * error_of_step(method, rate_ * shorter)) > allowed / 5 &&
         shorter > 1e-9 * dt)
    shorter /= 2;
  warnings.add({Concern::growth, "growth"},
               text(problem.label(), "dt=", brief(dt),
                    " is too long to follow a solution that grows as exp(", brief(rate_, 3),
                    " t): ", describe(method), " makes that growth about ",
                    brief(std::exp(std::min(std::abs(count * each), 700.0)), 2), " times too ",
                    each > 0 ? "large" : "small", R"(. Use method="auto" without dt, or dt <= )",
                    brief_limit(shorter), "."));
}

}  // namespace thetastep::detail
