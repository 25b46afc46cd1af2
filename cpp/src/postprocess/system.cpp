// The public System, which presents an AssembledProblem as ordinary matrices and vectors.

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
      : assembled(problem, space),
        elements(std::holds_alternative<FiniteElement>(space)),
        nodes(zeros(assembled.mesh().vertices())),
        mass(begin(problem, start)) {
    if (assembled.structure().consistent_mass)
      mass_factors.emplace(combined_matrix(assembled, elements, 1, 0));
    if (!assembled.structure().has_contacts) return;
    x = tabulate<double>(assembled.size(),
                         [&](std::size_t i) { return assembled.mesh().x()[assembled.node(i)]; });
  }

  // Sets up the initial state, and returns the mass matrix.
  Tridiagonal<double> begin(const Problem& problem, double t) {
    require_finite("t", t);
    start(assembled, problem.initial, t, nodes);
    assembled.follow(nodes);
    initial = tabulate<double>(
        assembled.size(), [&](std::size_t i) { return scale(i) * nodes[assembled.first() + i]; });
    update(t);
    return matrix(1, 0);
  }

  // The factor that turns unknown i of the state into u. It differs from 1 only beyond a contact.
  [[nodiscard]] double scale(std::size_t i) const {
    return assembled.mesh().scale(assembled.node(i));
  }

  // Returns of_mass M + of_operator A as the caller expects it. The matrix acts on u instead of the
  // scaled state, and a capacity of 0 appears as exactly 0 instead of as `no_capacity`.
  [[nodiscard]] Tridiagonal<double> matrix(double of_mass, double of_operator) const {
    Tridiagonal<double> own = combined_matrix(assembled, elements, of_mass, of_operator);
    if (!assembled.mesh().scaled() && !assembled.solver_needs().algebraic) return own;
    const std::size_t n = assembled.size();
    const auto band = [&](std::span<const double> entries, std::size_t shift) {
      return tabulate<double>(n, [&](std::size_t i) {
        const std::size_t column = (i + n + shift - 1) % n;
        if (of_mass != 0 && (assembled.algebraic(i) || assembled.algebraic(column))) return 0.0;
        return entries[i] * (elements ? 1 : scale(i)) / scale(column);
      });
    };
    return {band(own.lower(), 0), band(own.diag(), 1), band(own.upper(), 2), own.periodic()};
  }

  // The vector b(t) of a nonlinear problem that is linearised about its initial state.
  std::vector<double> linearized_forcing(double t) {
    update(t);
    const Linearization& about = assembled.linearization();
    const std::size_t n = assembled.size();
    std::vector<double> out = zeros(n);
    for (std::size_t i = 0; i < n; ++i) {
      const bool ring = assembled.structure().periodic;
      const double before = i > 0 || ring ? about.u((i + n - 1) % n) : 0;
      const double after = i + 1 < n || ring ? about.u((i + 1) % n) : 0;
      const Row a = assembled.row(i);
      const double u = about.u(i);
      out[i] = about.rate(i) - (a.lower * (before - u) + a.sum * u + a.upper * (after - u));
    }
    return out;
  }

  std::vector<double> nonlinear_rates(double t, std::span<const double> u) {
    require_finite("t", t);
    assembled.forget_times();
    std::vector<double> out = zeros(nodes.size());
    std::ranges::copy(u, &out[assembled.first()]);
    assembled.complete(t, out);
    Linearization& about = assembled.linearization();
    about.move_to(t, out);
    about.update_rates();
    out.resize(u.size());
    for (std::size_t i = 0; i < u.size(); ++i) out[i] = about.rate(i);
    return out;
  }

  const AssembledProblem& update(double t) {
    require_finite("t", t);
    assembled.forget_times();
    assembled.update_matrix(t);
    return assembled;
  }

  // A u + b(t)
  std::vector<double> residual(double t, std::span<const double> u) {
    update(t);
    assembled.update_source(t);
    std::vector<double> out = zeros(u.size());
    assembled.add_rates(t, u, out);
    for (const End& end : assembled.ends()) {
      const double shared = assembled.end_mass(end.side);
      if (shared != 0) out[end.side * (u.size() - 1)] -= shared * end.value.slope(t);
    }
    if (!kernels().all_finite(out.data(), out.size())) {
      refuse("A u + b overflows at t=", t, ". Choose units that make the values smaller.");
    }
    return out;
  }

  [[nodiscard]] std::vector<double> scaled(std::vector<double> rows) const {
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i] *= row_scale(assembled, elements, i);
    return rows;
  }

  AssembledProblem assembled;
  bool elements;
  std::vector<double> nodes, initial;
  std::vector<double> x;  // The positions of the unknowns. It is filled only if there are contacts.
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
  const AssembledProblem& assembled = state().assembled;
  if (assembled.structure().has_contacts) return state().x;
  return assembled.mesh().x().subspan(assembled.first(), assembled.size());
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
      system.scaled(system.assembled.solver_needs().newton ? system.linearized_forcing(t)
                                                           : system.residual(t, zeros(x().size())));
  for (std::size_t i = 0; !system.elements && i < rows.size(); ++i) rows[i] *= system.scale(i);
  return rows;
}

std::vector<double> System::rhs(double t, std::span<const double> u) {
  require_size("u", u.size(), x().size(), "unknown");
  require_finite("u", u);
  State& system = state();
  if (system.assembled.solver_needs().algebraic) {
    refuse("capacity is 0 at some nodes, so mass is singular and there is no rhs. Use mass, ",
           "operator_at and forcing with a solver for differential-algebraic equations.");
  }
  const auto own =
      tabulate<double>(u.size(), [&](std::size_t i) { return u[i] / system.scale(i); });
  std::vector<double> rate = system.assembled.solver_needs().newton ? system.nonlinear_rates(t, own)
                                                                    : system.residual(t, own);
  if (system.mass_factors) system.mass_factors->solve(system.scaled(rate), rate);
  for (std::size_t i = 0; i < rate.size(); ++i) rate[i] *= system.scale(i);
  return rate;
}

}  // namespace thetastep
