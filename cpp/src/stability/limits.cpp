#include "stability/limits.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "assembly/operators/cell_rates.hpp"
#include "problem/method.hpp"
#include "problem/tableau.hpp"
#include "stability/spectrum.hpp"
#include "support/doubles.hpp"
#include "support/rounding.hpp"

namespace thetastep::detail {
namespace {

double reciprocal(double rate) { return rate > 0 ? 1 / rate : infinity; }

double growth_rate(const AssembledProblem& problem) {
  return problem.largest_with_capacity([](const Row& row) { return row.sum; });
}

// Whether M = I and A has no negative entry off its diagonal.
bool is_monotone(const AssembledProblem& problem) {
  return !problem.structure().consistent_mass && !problem.has_negative_coupling();
}

// Whether M = I and the only negative couplings are those to boundary values, which are not entries
// of A.
bool only_ends_couple_negatively(const AssembledProblem& problem) {
  if (problem.structure().consistent_mass || problem.structure().equal_rows ||
      problem.structure().periodic)
    return false;
  for (std::size_t i = 1; i < problem.size(); ++i) {
    if (problem.row(i).lower < 0 || problem.row(i - 1).upper < 0) return false;
  }
  return true;
}

// Each of the *Euler rates* below is the reciprocal of a step limit of forward Euler.
//
// This limit keeps the infinity norm of I + dt A at most 1. Where a row sum is positive no step
// does that. The limit then keeps I + dt A free of negative entries, so that its powers grow no
// faster than the exact solution.
double monotone_euler_rate(const AssembledProblem& problem) {
  const bool grows = problem.has_negative_coupling() || growth_rate(problem) > 0;
  return problem.largest(
      [&](const Row& row) { return row.lower + row.upper - (grows ? row.sum : row.sum / 2); });
}

// This limit keeps the energy u'Mu from rising. The rates of transport, transfer and decay add up.
double energy_euler_rate(const AssembledProblem& problem) {
  const CellRates rates = cell_rates(problem);
  double transfer = 0;
  for (const End& end : problem.ends()) {
    if (!end.open()) continue;
    const Row row = problem.row(end.side * (problem.size() - 1));
    transfer = std::max(transfer, end.side == 0 ? row.lower : row.upper);
  }
  // The bound on a cell's rate holds as it is only if the neighbouring cells are equal to it.
  // Otherwise it must be doubled.
  const double transport = (problem.structure().equal_rows ? 1 : 2) * rates.transport;
  const double stretch = problem.structure().consistent_mass ? consistent_stretch : 1;
  return stretch * (transport + transfer / 2 + rates.exchange) +
         (problem.structure().equal_rows ? 1 : stretch) * rates.decay / 2;
}

// A flux limiter can double what the flow takes out of a node, so the Courant rate counts again.
double limiter_rate(const AssembledProblem& problem) {
  return problem.structure().limited ? problem.rates().courant : 0;
}

// This limit comes from the rows of the Jacobian, and also from the wave speeds between the nodes,
// because a shock can move where the Jacobian shows no speed.
double nonlinear_euler_rate(const AssembledProblem& problem) {
  const bool central = problem.structure().advection == Advection::central;
  const double rate = problem.largest([&](const Row& row) {
    const double flow = row.lower - row.upper;
    const bool waves = central && std::min(row.lower, row.upper) < 0;
    const double transport = waves ? flow * (flow / std::max(row.lower + row.upper, 0.0))
                                   : std::abs(row.lower) + std::abs(row.upper);
    return transport - std::min(row.sum, 0.0) / 2;
  });
  return std::max(rate, problem.rates().courant) + limiter_rate(problem);
}

double euler_rate(const AssembledProblem& problem) {
  if (problem.solver_needs().algebraic) return infinity;
  if (problem.solver_needs().newton) return nonlinear_euler_rate(problem);
  if (is_monotone(problem) || only_ends_couple_negatively(problem))
    return monotone_euler_rate(problem);
  const auto plain = [&](const End& end) {
    return !end.open() || (end.transfer.zero() && !problem.structure().has_flow);
  };
  if (problem.has_negative_coupling() ||
      (problem.structure().equal_rows && std::ranges::all_of(problem.ends(), plain))) {
    return energy_euler_rate(problem);
  }
  // For a symmetric operator, 2 / fastest_damping() is the exact limit. At that step the finest
  // mode would never decay, so the limit is set slightly lower.
  constexpr double margin = 0.999;
  return fastest_damping(problem) / (2 * margin);
}

}  // namespace

double fastest_rate(const AssembledProblem& problem) {
  return problem.largest_with_capacity(
      [](const Row& row) { return std::abs(row.lower + row.upper - row.sum); });
}

double max_dt(const AssembledProblem& problem, const Method& method) {
  const Theta* theta = limited_theta(method);
  return theta == nullptr ? infinity : reciprocal((1 - 2 * theta->weight()) * euler_rate(problem));
}

double monotone_dt(const AssembledProblem& problem, const Method& method) {
  const Tableau* const tableau = tableau_of(method);
  const double explicit_share =
      tableau != nullptr ? tableau->explicit_share : 1 - implicit_weight(method);
  if (!is_monotone(problem) || std::isinf(explicit_share)) return 0;
  // Where the solution grows, the implicit matrix has a positive inverse only while its row sums
  // are positive. The second limit keeps them at a half or more.
  return std::min({reciprocal(explicit_share * (fastest_rate(problem) + limiter_rate(problem))),
                   reciprocal(2 * implicit_weight(method) * growth_rate(problem)),
                   max_dt(problem, method)});
}

void require_capacity(const DiscreteProblem& problem, const Method& method) {
  if (limited_theta(method) == nullptr) return;
  if (problem.solver_needs().coupled) {
    refuse("method is ", describe(method), ", but coupled fields are solved together, implicitly. ",
           "Leave method out, or give one without a step limit.");
  }
  if (!problem.solver_needs().algebraic) return;
  std::size_t i = 0;
  while (!problem.algebraic(i)) ++i;
  throw StabilityError(text(problem.label(), "No dt is stable for ", describe(method),
                            ": capacity is 0 at x=", problem.mesh().x()[problem.node(i)],
                            ", so u there answers at once, and only an implicit step ",
                            R"(can follow. Leave method out, or use method="backward-euler".)"),
                       0);
}

void require_stable(const AssembledProblem& problem, const Method& method, std::optional<double> dt,
                    double t) {
  require_capacity(problem, method);
  const double limit = max_dt(problem, method);
  if (limit > 0 && within_limit(dt.value_or(0), limit)) return;
  const std::string where = text(describe(method), " on this grid",
                                 problem.matrix_varies() ? text(" at t=", brief(t)) : "");
  const char* const unlimited = R"(method="crank-nicolson", which has no limit.)";
  if (!dt || limit == 0) {
    throw StabilityError(text(problem.label(), "No dt is stable for ", where,
                              ": central advection without diffusion grows at any step. Use "
                              R"(advection="upwind", or )",
                              unlimited),
                         0);
  }
  const CellRates rates = problem.rates();
  throw StabilityError(text(problem.label(), "dt=", brief(*dt, 13), " is unstable for ", where,
                            ": with k*dt/h^2 = ", brief(rates.diffusion * *dt), " and |v|*dt/h = ",
                            brief(rates.courant * *dt), " it is ", brief(*dt / limit),
                            " times the limit. Use dt <= ", brief_limit(limit), ", or ", unlimited),
                       limit);
}

}  // namespace thetastep::detail
