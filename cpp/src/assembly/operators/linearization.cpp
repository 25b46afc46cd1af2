#include "assembly/operators/linearization.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace thetastep::detail {

namespace {

// Copies the unknowns of `state` to `to`, and pads `to` with the last of them. Returns the extremes
// of u over the whole state. That includes the Dirichlet nodes, whose values may be a step old.
std::pair<double, double> load_unknowns(const DiscreteProblem& problem,
                                        std::span<const double> state, std::span<double> to) {
  const auto unknowns = state.subspan(problem.first(), problem.size());
  std::fill(std::ranges::copy(unknowns, to.begin()).out, to.end(), unknowns.back());
  std::pair found(infinity, -infinity);
  const Mesh& mesh = problem.mesh();
  for (std::size_t i = 0; i < state.size(); ++i) {
    const double u = mesh.scaled() ? state[i] * mesh.scale(mesh.node(i)) : state[i];
    found = {std::min(found.first, u), std::max(found.second, u)};
  }
  return found;
}

}  // namespace

Linearization::Linearization(DiscreteProblem& problem)
    : problem_(problem),
      residual_(std::array{&problem}, Ordering::natural(problem.size(), false),
                problem.solver_needs().stored),
      others_(problem.other_fields().empty() ? 0 : (problem.other_fields().back() + 1) * length()),
      u_(length()),
      rates_(length()),
      slopes_(length()),
      coefficients_(5 * length()) {
  residual_.evaluation_point().fine_differences = true;
  residual_.among(others_.data());
}

void Linearization::prepare() {
  for (const auto result : {Residual::rates, Residual::amounts, Residual::capacity,
                            Residual::matrix, Residual::coefficients})
    residual_.program(result);
}

void Linearization::move_to(double t, std::span<const double> state,
                            std::optional<double> reference) {
  const auto [low, high] = load_unknowns(problem_, state, u_.span());
  // A state that is uniform but for rounding says nothing of how far the solution has moved.
  constexpr double least_share = 1e-3;
  residual_.evaluation_point().scale.fill(
      std::max(scale_of(low, high), least_share * std::max(-low, high)));
  residual_.evaluation_point().reference.fill(reference.value_or(low));
  for (const std::size_t field : problem_.other_fields()) {
    const CoupledFields& coupled_fields = *problem_.field_index().coupled_fields;
    const auto [least, most] =
        load_unknowns(*coupled_fields.problems[field], coupled_fields.states[field],
                      others_.span().subspan(field * length(), length()));
    residual_.evaluation_point().scales[field] = scale_of(least, most);
  }
  residual_.move_to(t);
}

void Linearization::update_coefficients() {
  residual_.evaluate(Residual::coefficients, u_.data(), coefficients_.data());
}

void Linearization::half_cells(double* out, double storage_ahead) {
  EvaluationPoint& now = residual_.evaluation_point();
  now.storage_time = now.t + storage_ahead;
  residual_.evaluate(Residual::halves, u_.data(), out);
}

double Linearization::step_of_storage(double share) {
  double& t = residual_.evaluation_point().storage_time;
  const double now = t;
  // The size that is assumed for a time near 0, where a share of the time itself would vanish.
  constexpr double least_time = 1e-2;
  const double step = (now + share * std::max(std::abs(now), least_time)) - now;
  t = now + 2 * step;
  amounts(slopes_.data());
  t = now;
  return kernels().all_finite(slopes_.data(), problem_.size()) ? step : -step;
}

void Linearization::update_rates() {
  residual_.evaluate(Residual::rates, u_.data(), rates_.data());
  const Law* storage = problem_.law(Coefficient::storage);
  if (storage != nullptr && storage->form.time) {
    // A storage that depends on time changes even at a constant u. That change is found by a
    // one-sided difference of second order, and taken off the rate.
    double& t = residual_.evaluation_point().storage_time;
    const double now = t;
    // This balances the truncation error of the difference against rounding.
    constexpr double relative_step = 1e-6;
    const double step = step_of_storage(relative_step);
    for (const auto& [ahead, weight] : {std::pair{2, -0.5}, {1, 2.0}, {0, -1.5}}) {
      t = now + ahead * step;
      amounts(slopes_.data());
      for (std::size_t i = 0; i < problem_.size(); ++i) rates_[i] -= weight * slopes_[i] / step;
    }
  }
  residual_.evaluate(Residual::capacity, u_.data(), slopes_.data());
  for (std::size_t i = 0; i < problem_.size(); ++i) {
    slopes_[i] = std::max(slopes_[i], least_capacity);
    rates_[i] /= slopes_[i];
  }
}

void Linearization::update(double* rows) {
  update_coefficients();
  update_rates();
  residual_.evaluation_point().mass = 0;
  residual_.evaluation_point().tau = 1;
  residual_.evaluate(Residual::matrix, u_.data(), rows);
  for (std::size_t i = 0; i < problem_.size(); ++i) {
    poll_at(i);
    for (std::size_t k = 0; k < 3; ++k)
      rows[band_entry<3>(i, k)] /= k == 1 ? -slopes_[i] : slopes_[i];
  }
}

std::vector<double> Linearization::reach_of_others(std::span<const double> sizes) {
  std::vector<double> reach = zeros(problem_.size());
  const auto off_diagonals = residual_.off_diagonals();
  if (off_diagonals.empty()) return reach;
  Buffer<double> bands(off_diagonals.size() * length());
  residual_.evaluate(Residual::cross, u_.data(), bands.data());
  for (std::size_t i = 0; i < reach.size(); ++i) {
    for (std::size_t k = 0; k < off_diagonals.size(); ++k) {
      if (off_diagonals[k].kind == Residual::OffDiagonalBand::capacity) continue;
      const double entry = bands[(i / lanes * off_diagonals.size() + k) * lanes + i % lanes];
      reach[i] += std::abs(entry) * sizes[off_diagonals[k].field] / slopes_[i];
    }
  }
  return reach;
}

CellRates Linearization::cell_rates() const {
  CellRates most;
  for (std::size_t i = 0; i < problem_.size(); ++i) {
    poll_at(i);
    const NodeStencil stencil{problem_, i};
    for_each_side(stencil, [&](std::size_t side) {
      most.include(stencil.width(side), band(i, 2 * side), band(i, 2 * side + 1), capacity(i));
    });
  }
  return most;
}

}  // namespace thetastep::detail
