#include "assembly/operators/linearization.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace thetastep::detail {

namespace {

// Returns the extremes of u, with those of the fixed nodes, which may be a step behind.
std::pair<double, double> load_unknowns(const Rod& rod, std::span<const double> state,
                                        std::span<double> to) {
  const auto unknowns = state.subspan(rod.first(), rod.size());
  std::fill(std::ranges::copy(unknowns, to.begin()).out, to.end(), unknowns.back());
  std::pair found(infinity, -infinity);
  const Mesh& mesh = rod.mesh();
  for (std::size_t i = 0; i < state.size(); ++i) {
    const double u = mesh.scaled() ? state[i] * mesh.scale(mesh.node(i)) : state[i];
    found = {std::min(found.first, u), std::max(found.second, u)};
  }
  return found;
}

}  // namespace

Linearization::Linearization(Rod& rod)
    : rod_(rod),
      balance_(std::array{&rod}, Ordering::natural(rod.size(), false), rod.traits().stored),
      others_(rod.linked().empty() ? 0 : (rod.linked().back() + 1) * length()),
      u_(length()),
      rates_(length()),
      slopes_(length()),
      coefficients_(5 * length()) {
  balance_.moment().fine_differences = true;
  balance_.among(others_.data());
}

void Linearization::prepare() {
  for (const auto result : {Balance::rates, Balance::amounts, Balance::capacity, Balance::matrix,
                            Balance::coefficients})
    balance_.program(result);
}

void Linearization::move_to(double t, std::span<const double> state,
                            std::optional<double> reference) {
  const auto [low, high] = load_unknowns(rod_, state, u_.span());
  balance_.moment().scale.fill(scale_of(low, high));
  balance_.moment().reference.fill(reference.value_or(low));
  for (const std::size_t field : rod_.linked()) {
    const Company& company = *rod_.seat().company;
    const auto [least, most] = load_unknowns(*company.rods[field], company.states[field],
                                             others_.span().subspan(field * length(), length()));
    balance_.moment().scales[field] = scale_of(least, most);
  }
  balance_.move_to(t);
}

void Linearization::update_coefficients() {
  balance_.evaluate(Balance::coefficients, u_.data(), coefficients_.data());
}

void Linearization::half_cells(double* out, double storage_ahead) {
  Moment& now = balance_.moment();
  now.storage_time = now.t + storage_ahead;
  balance_.evaluate(Balance::halves, u_.data(), out);
}

double Linearization::step_of_storage(double share) {
  double& t = balance_.moment().storage_time;
  const double now = t;
  const double step = (now + share * std::max(std::abs(now), 1e-2)) - now;
  t = now + 2 * step;
  amounts(slopes_.data());
  t = now;
  return kernels().all_finite(slopes_.data(), rod_.size()) ? step : -step;
}

void Linearization::update_rates() {
  balance_.evaluate(Balance::rates, u_.data(), rates_.data());
  const Law* storage = rod_.law(Coefficient::storage);
  if (storage != nullptr && storage->form.time) {  // what it takes up at a constant u
    double& t = balance_.moment().storage_time;
    const double now = t;
    const double step = step_of_storage(1e-6);
    for (const auto& [ahead, weight] : {std::pair{2, -0.5}, {1, 2.0}, {0, -1.5}}) {
      t = now + ahead * step;
      amounts(slopes_.data());
      for (std::size_t i = 0; i < rod_.size(); ++i) rates_[i] -= weight * slopes_[i] / step;
    }
  }
  balance_.evaluate(Balance::capacity, u_.data(), slopes_.data());
  for (std::size_t i = 0; i < rod_.size(); ++i) {
    slopes_[i] = std::max(slopes_[i], least_capacity);
    rates_[i] /= slopes_[i];
  }
}

void Linearization::update(double* rows) {
  update_coefficients();
  update_rates();
  balance_.moment().mass = 0;
  balance_.moment().tau = 1;
  balance_.evaluate(Balance::matrix, u_.data(), rows);
  for (std::size_t i = 0; i < rod_.size(); ++i) {
    poll_at(i);
    for (std::size_t k = 0; k < 3; ++k)
      rows[band_entry<3>(i, k)] /= k == 1 ? -slopes_[i] : slopes_[i];
  }
}

std::vector<double> Linearization::reach_of_others(std::span<const double> sizes) {
  std::vector<double> reach = zeros(rod_.size());
  const auto crossings = balance_.crossings();
  if (crossings.empty()) return reach;
  Buffer<double> bands(crossings.size() * length());
  balance_.evaluate(Balance::cross, u_.data(), bands.data());
  for (std::size_t i = 0; i < reach.size(); ++i) {
    for (std::size_t k = 0; k < crossings.size(); ++k) {
      if (crossings[k].kind == Balance::Crossing::capacity) continue;
      const double entry = bands[(i / lanes * crossings.size() + k) * lanes + i % lanes];
      reach[i] += std::abs(entry) * sizes[crossings[k].field] / slopes_[i];
    }
  }
  return reach;
}

CellRates Linearization::cell_rates() const {
  CellRates most;
  for (std::size_t i = 0; i < rod_.size(); ++i) {
    poll_at(i);
    const NodeSite site{rod_, i};
    for_each_side(site, [&](std::size_t side) {
      most.include(site.width(side), band(i, 2 * side), band(i, 2 * side + 1), capacity(i));
    });
  }
  return most;
}

}  // namespace thetastep::detail
