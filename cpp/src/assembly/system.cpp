// The public view of an Assembly.

#include <cmath>
#include <optional>

#include <thetastep/solve.hpp>
#include <thetastep/system.hpp>

#include "assembly/assembly.hpp"
#include "assembly/linearization.hpp"
#include "assembly/matrices.hpp"
#include "support/checks.hpp"
#include "support/memory.hpp"

namespace thetastep {
namespace detail {

double row_scale(const Assembly& assembly, bool elements, std::size_t i) {
  return assembly.weight(i) / (elements ? 1 : assembly.volume(i));
}

Tridiagonal<double> combined_matrix(const Assembly& assembly, bool elements, double of_mass,
                                    double of_operator) {
  const std::size_t n = assembly.size();
  std::vector<double> lower = zeros(n);
  std::vector<double> diag = zeros(n);
  std::vector<double> upper = zeros(n);
  for (std::size_t i = 0; i < n; ++i) {
    poll_at(i);
    const double scale = row_scale(assembly, elements, i);
    const Row m = assembly.mass_row(i);
    const Row a = assembly.row(i);
    lower[i] = scale * (of_mass * m.lower + of_operator * a.lower);
    upper[i] = scale * (of_mass * m.upper + of_operator * a.upper);
    diag[i] = scale * (of_mass * m.sum + of_operator * a.sum) - (lower[i] + upper[i]);
  }
  return {lower, diag, upper, assembly.traits().periodic};
}

}  // namespace detail

using namespace detail;

void validate(const Problem& problem) {
  const Assembly assembly(problem, {});
  sampled_start(problem.initial, assembly.mesh());
}

std::vector<double> initial_state(const Problem& problem, double t) {
  require_finite("t", t);
  std::vector<double> nodes = zeros(problem.grid.size());
  Rod(problem, {}, {}).start(problem.initial, t, nodes);
  return nodes;
}

struct System::State {
  State(const Problem& problem, const Space& space, double start)
      : assembly(problem, space),
        elements(std::holds_alternative<FiniteElement>(space)),
        nodes(zeros(problem.grid.size())),
        mass(combined_matrix(begin(problem, start), elements, 1, 0)) {
    if (assembly.traits().consistent) mass_factors.emplace(mass);
  }

  const Assembly& begin(const Problem& problem, double start) {
    require_finite("t", start);
    assembly.start(problem.initial, start, nodes);
    assembly.follow(nodes);
    return update(start);
  }

  // b(t) of a nonlinear rod, about its start.
  std::vector<double> linearized_forcing(double t) {
    update(t);
    const Linearization& about = assembly.linearization();
    const std::size_t n = assembly.size();
    std::vector<double> out = zeros(n);
    for (std::size_t i = 0; i < n; ++i) {
      const bool ring = assembly.traits().periodic;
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

  const Assembly& update(double t) {
    require_finite("t", t);
    assembly.forget_times();
    assembly.update_matrix(t);
    return assembly;
  }

  // A u + b(t)
  std::vector<double> balance(double t, std::span<const double> u) {
    update(t);
    assembly.update_source(t);
    std::vector<double> out = zeros(u.size());
    assembly.add_rates(t, u, out);
    for (const End& end : assembly.ends()) {
      const double shared = assembly.end_mass(end.side);
      if (shared != 0) out[end.side * (u.size() - 1)] -= shared * end.value.slope(t);
    }
    if (!std::isfinite(kernels().largest(out.data(), out.size()))) {
      refuse("A u + b overflows at t=", t, ". Choose units that make the values smaller.");
    }
    return out;
  }

  [[nodiscard]] std::vector<double> scaled(std::vector<double> rows) const {
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i] *= row_scale(assembly, elements, i);
    return rows;
  }

  Assembly assembly;
  bool elements;
  std::vector<double> nodes;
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
  const Assembly& assembly = state().assembly;
  return assembly.mesh().x().subspan(assembly.first(), assembly.size());
}

std::span<const double> System::initial() const {
  return std::span(state().nodes).subspan(state().assembly.first(), x().size());
}

const Tridiagonal<double>& System::mass() const { return state().mass; }

Tridiagonal<double> System::operator_at(double t) {
  return combined_matrix(state().update(t), state().elements, 0, 1);
}

std::vector<double> System::forcing(double t) {
  State& system = state();
  return system.scaled(system.assembly.traits().nonlinear ? system.linearized_forcing(t)
                                                          : system.balance(t, zeros(x().size())));
}

std::vector<double> System::rhs(double t, std::span<const double> u) {
  require_size("u", u.size(), x().size(), "unknown");
  require_finite("u", u);
  State& system = state();
  if (system.assembly.traits().nonlinear) return system.nonlinear_rates(t, u);
  std::vector<double> rate = system.balance(t, u);
  if (system.mass_factors) system.mass_factors->solve(system.scaled(rate), rate);
  return rate;
}

}  // namespace thetastep
