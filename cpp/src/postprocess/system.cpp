// The public view of an AssembledProblem.

#include <cmath>
#include <optional>

#include <thetastep/solve.hpp>
#include <thetastep/system.hpp>

#include "assembly/operators/assembled_problem.hpp"
#include "assembly/operators/linearization.hpp"
#include "assembly/operators/matrices.hpp"
#include "assembly/operators/start.hpp"
#include "support/checks.hpp"
#include "support/memory.hpp"

namespace thetastep {
using namespace detail;

struct System::State {
  State(const Problem& problem, const Space& space, double start)
      : assembly(problem, space),
        elements(std::holds_alternative<FiniteElement>(space)),
        nodes(zeros(assembly.mesh().vertices())),
        mass(begin(problem, start)) {
    if (assembly.structure().consistent_mass)
      mass_factors.emplace(combined_matrix(assembly, elements, 1, 0));
    if (!assembly.structure().has_contacts) return;
    x = tabulate<double>(assembly.size(),
                         [&](std::size_t i) { return assembly.mesh().x()[assembly.node(i)]; });
  }

  Tridiagonal<double> begin(const Problem& problem, double t) {
    require_finite("t", t);
    start(assembly, problem.initial, t, nodes);
    assembly.follow(nodes);
    initial = tabulate<double>(
        assembly.size(), [&](std::size_t i) { return scale(i) * nodes[assembly.first() + i]; });
    update(t);
    return matrix(1, 0);
  }

  // What the state is multiplied by to give u.
  [[nodiscard]] double scale(std::size_t i) const {
    return assembly.mesh().scale(assembly.node(i));
  }

  // For u, and with a capacity of 0 as it was given.
  [[nodiscard]] Tridiagonal<double> matrix(double of_mass, double of_operator) const {
    Tridiagonal<double> own = combined_matrix(assembly, elements, of_mass, of_operator);
    if (!assembly.mesh().scaled() && !assembly.solver_needs().algebraic) return own;
    const std::size_t n = assembly.size();
    const auto band = [&](std::span<const double> entries, std::size_t shift) {
      return tabulate<double>(n, [&](std::size_t i) {
        const std::size_t column = (i + n + shift - 1) % n;
        if (of_mass != 0 && (assembly.algebraic(i) || assembly.algebraic(column))) return 0.0;
        return entries[i] * (elements ? 1 : scale(i)) / scale(column);
      });
    };
    return {band(own.lower(), 0), band(own.diag(), 1), band(own.upper(), 2), own.periodic()};
  }

  // b(t) of a nonlinear rod, about its start.
  std::vector<double> linearized_forcing(double t) {
    update(t);
    const Linearization& about = assembly.linearization();
    const std::size_t n = assembly.size();
    std::vector<double> out = zeros(n);
    for (std::size_t i = 0; i < n; ++i) {
      const bool ring = assembly.structure().periodic;
      const double before = i > 0 || ring ? about.u((i + n - 1) % n) : 0;
      const double after = i + 1 < n || ring ? about.u((i + 1) % n) : 0;
      const Row a = assembly.row(i);
      const double u = about.u(i);
      out[i] = about.rate(i) - (a.lower * (before - u) + a.sum * u + a.upper * (after - u));
    }
    return out;
  }

  std::vector<double> nonlinear_rates(double t, std::span<const double> u) {
    require_finite("t", t);
    assembly.forget_times();
    std::vector<double> out = zeros(nodes.size());
    std::ranges::copy(u, &out[assembly.first()]);
    assembly.complete(t, out);
    Linearization& about = assembly.linearization();
    about.move_to(t, out);
    about.update_rates();
    out.resize(u.size());
    for (std::size_t i = 0; i < u.size(); ++i) out[i] = about.rate(i);
    return out;
  }

  const AssembledProblem& update(double t) {
    require_finite("t", t);
    assembly.forget_times();
    assembly.update_matrix(t);
    return assembly;
  }

  // A u + b(t)
  std::vector<double> residual(double t, std::span<const double> u) {
    update(t);
    assembly.update_source(t);
    std::vector<double> out = zeros(u.size());
    assembly.add_rates(t, u, out);
    for (const End& end : assembly.ends()) {
      const double shared = assembly.end_mass(end.side);
      if (shared != 0) out[end.side * (u.size() - 1)] -= shared * end.value.slope(t);
    }
    if (!kernels().all_finite(out.data(), out.size())) {
      refuse("A u + b overflows at t=", t, ". Choose units that make the values smaller.");
    }
    return out;
  }

  [[nodiscard]] std::vector<double> scaled(std::vector<double> rows) const {
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i] *= row_scale(assembly, elements, i);
    return rows;
  }

  AssembledProblem assembly;
  bool elements;
  std::vector<double> nodes, initial;
  std::vector<double> x;  // only if there are contacts
  Tridiagonal<double> mass;
  std::optional<Factorization<double>> mass_factors;
};

System::System(const Problem& problem, const Space& space, double start)
    : state_(std::make_unique<State>(problem, space, start)) {}
System::System(System&&) noexcept = default;
System& System::operator=(System&&) noexcept = default;
System::~System() = default;

System::State& System::state() const { return require_alive("System", state_); }

std::span<const double> System::x() const {
  const AssembledProblem& assembly = state().assembly;
  if (assembly.structure().has_contacts) return state().x;
  return assembly.mesh().x().subspan(assembly.first(), assembly.size());
}

std::span<const double> System::initial() const { return state().initial; }

const Tridiagonal<double>& System::mass() const { return state().mass; }

Tridiagonal<double> System::operator_at(double t) {
  state().update(t);
  return state().matrix(0, 1);
}

std::vector<double> System::forcing(double t) {
  State& system = state();
  std::vector<double> rows =
      system.scaled(system.assembly.solver_needs().newton ? system.linearized_forcing(t)
                                                          : system.residual(t, zeros(x().size())));
  for (std::size_t i = 0; !system.elements && i < rows.size(); ++i) rows[i] *= system.scale(i);
  return rows;
}

std::vector<double> System::rhs(double t, std::span<const double> u) {
  require_size("u", u.size(), x().size(), "unknown");
  require_finite("u", u);
  State& system = state();
  if (system.assembly.solver_needs().algebraic) {
    refuse("capacity is 0 at some nodes, so mass is singular and there is no rhs. Use mass, ",
           "operator_at and forcing with a solver for differential-algebraic equations.");
  }
  const auto own =
      tabulate<double>(u.size(), [&](std::size_t i) { return u[i] / system.scale(i); });
  std::vector<double> rate = system.assembly.solver_needs().newton ? system.nonlinear_rates(t, own)
                                                                   : system.residual(t, own);
  if (system.mass_factors) system.mass_factors->solve(system.scaled(rate), rate);
  for (std::size_t i = 0; i < rate.size(); ++i) rate[i] *= system.scale(i);
  return rate;
}

}  // namespace thetastep
