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

double growth_rate(const AssembledProblem& assembly) {
  return assembly.largest_with_capacity([](const Row& row) { return row.sum; });
}

// M = I and A has no negative entry off its diagonal.
bool is_monotone(const AssembledProblem& assembly) {
  return !assembly.structure().consistent_mass && !assembly.has_negative_coupling();
}

// M = I, and the only negative couplings are to boundary values, so they are not in A.
bool only_ends_couple_negatively(const AssembledProblem& assembly) {
  if (assembly.structure().consistent_mass || assembly.structure().equal_rows ||
      assembly.structure().periodic)
    return false;
  for (std::size_t i = 1; i < assembly.size(); ++i) {
    if (assembly.row(i).lower < 0 || assembly.row(i - 1).upper < 0) return false;
  }
  return true;
}

// Keeps the infinity norm of I + dt A at 1. Where a row sum is positive no step does that, and the
// matrix is kept free of negative entries instead, so that it grows no faster than exp(dt A).
double monotone_euler_rate(const AssembledProblem& assembly) {
  const bool grows = assembly.has_negative_coupling() || growth_rate(assembly) > 0;
  return assembly.largest(
      [&](const Row& row) { return row.lower + row.upper - (grows ? row.sum : row.sum / 2); });
}

// Keeps the energy u'Mu from rising. The rates of transport, transfer and decay add up.
double energy_euler_rate(const AssembledProblem& assembly) {
  const CellRates rates = cell_rates(assembly);
  double transfer = 0;
  for (const End& end : assembly.ends()) {
    if (!end.open()) continue;
    const Row row = assembly.row(end.side * (assembly.size() - 1));
    transfer = std::max(transfer, end.side == 0 ? row.lower : row.upper);
  }
  // The bound on a cell's rate is sharp only if its neighbours are the same; else it takes twice.
  const double transport = (assembly.structure().equal_rows ? 1 : 2) * rates.transport;
  const double stretch = assembly.structure().consistent_mass ? consistent_stretch : 1;
  return stretch * (transport + transfer / 2 + rates.exchange) +
         (assembly.structure().equal_rows ? 1 : stretch) * rates.decay / 2;
}

// A limiter can double what the flow takes out of a node.
double limiter_rate(const AssembledProblem& assembly) {
  return assembly.structure().limited ? assembly.rates().courant : 0;
}

// Of the Jacobian, and of the waves between nodes: a shock moves where the Jacobian shows no speed.
double nonlinear_euler_rate(const AssembledProblem& assembly) {
  const bool central = assembly.structure().advection == Advection::central;
  const double rate = assembly.largest([&](const Row& row) {
    const double flow = row.lower - row.upper;
    const bool waves = central && std::min(row.lower, row.upper) < 0;
    const double transport = waves ? flow * (flow / std::max(row.lower + row.upper, 0.0))
                                   : std::abs(row.lower) + std::abs(row.upper);
    return transport - std::min(row.sum, 0.0) / 2;
  });
  return std::max(rate, assembly.rates().courant) + limiter_rate(assembly);
}

double euler_rate(const AssembledProblem& assembly) {
  if (assembly.solver_needs().algebraic) return infinity;
  if (assembly.solver_needs().newton) return nonlinear_euler_rate(assembly);
  if (is_monotone(assembly) || only_ends_couple_negatively(assembly))
    return monotone_euler_rate(assembly);
  const auto plain = [&](const End& end) {
    return !end.open() || (end.transfer.zero() && !assembly.structure().has_flow);
  };
  if (assembly.has_negative_coupling() ||
      (assembly.structure().equal_rows && std::ranges::all_of(assembly.ends(), plain))) {
    return energy_euler_rate(assembly);
  }
  // Exact for a symmetric operator, at which limit the finest mode would never decay.
  constexpr double margin = 0.999;
  return fastest_damping(assembly) / (2 * margin);
}

}  // namespace

double fastest_rate(const AssembledProblem& assembly) {
  return assembly.largest_with_capacity(
      [](const Row& row) { return std::abs(row.lower + row.upper - row.sum); });
}

double max_dt(const AssembledProblem& assembly, const Method& method) {
  const Theta* theta = limited_theta(method);
  return theta == nullptr ? infinity : reciprocal((1 - 2 * theta->weight()) * euler_rate(assembly));
}

double monotone_dt(const AssembledProblem& assembly, const Method& method) {
  // The stability function of ESDIRK4 has a negative Taylor coefficient.
  if (!is_monotone(assembly) || std::holds_alternative<Esdirk4>(method)) return 0;
  const auto* theta = std::get_if<Theta>(&method);
  const double explicit_share = theta != nullptr ? 1 - theta->weight() : std::numbers::sqrt2 - 1;
  // With growth, the matrix of the step keeps a positive inverse only while its rows add up to more
  // than 0.
  return std::min({reciprocal(explicit_share * (fastest_rate(assembly) + limiter_rate(assembly))),
                   reciprocal(2 * implicit_weight(method) * growth_rate(assembly)),
                   max_dt(assembly, method)});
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

void require_stable(const AssembledProblem& assembly, const Method& method,
                    std::optional<double> dt, double t) {
  require_capacity(assembly, method);
  const double limit = max_dt(assembly, method);
  if (limit > 0 && within_limit(dt.value_or(0), limit)) return;
  const std::string where = text(describe(method), " on this grid",
                                 assembly.matrix_varies() ? text(" at t=", brief(t)) : "");
  const char* const unlimited = R"(method="crank-nicolson", which has no limit.)";
  if (!dt || limit == 0) {
    throw StabilityError(text(assembly.label(), "No dt is stable for ", where,
                              ": central advection without diffusion grows at any step. Use "
                              R"(advection="upwind", or )",
                              unlimited),
                         0);
  }
  const CellRates rates = assembly.rates();
  throw StabilityError(text(assembly.label(), "dt=", brief(*dt, 13), " is unstable for ", where,
                            ": with k*dt/h^2 = ", brief(rates.diffusion * *dt), " and |v|*dt/h = ",
                            brief(rates.courant * *dt), " it is ", brief(*dt / limit),
                            " times the limit. Use dt <= ", brief_limit(limit), ", or ", unlimited),
                       limit);
}

void require_stable_step(AssembledProblem& assembly, const Method& method, double dt, double from,
                         double to) {
  // A step that holds a switch takes the mean of A, which is stable if A is on each side.
  const double slack = time_rounding(from, to);
  const Breakpoints* const transfers[] = {assembly.ends()[0].transfer.breakpoints(),
                                          assembly.ends()[1].transfer.breakpoints()};
  const auto check = [&](double t) {
    assembly.update_matrix(t);
    require_stable(assembly, method, dt, t);
  };
  double start = from;
  for (const Breakpoints* breakpoints :
       {&assembly.operator_breakpoints(), transfers[0], transfers[1]}) {
    if (breakpoints == nullptr) continue;
    for (auto next = breakpoints->next(from - slack, to - slack); next;
         next = breakpoints->next(next->at, to - slack)) {
      poll();
      if (next->at > from + slack) {
        check(next->before);
        check(next->after);
      } else if (breakpoints->jumps()) {
        start = std::max(start, next->after);
      }
    }
  }
  check(start);
}

}  // namespace thetastep::detail
