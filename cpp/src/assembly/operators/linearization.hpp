// A nonlinear rod about one state, in the natural order of the unknowns: what step limits and
// diagnostics need of it.
#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "assembly/operators/cell_rates.hpp"
#include "assembly/residual/residual.hpp"

namespace thetastep::detail {

class Linearization {
 public:
  explicit Linearization(DiscreteProblem& problem);

  // Other fields are as their company has them. A capacity is integrated from `reference`.
  void move_to(double t, std::span<const double> state, std::optional<double> reference = {});
  void forget() { residual_.forget(); }
  // Compiles all that update() needs.
  void prepare();
  // Each of these is of the state that was last moved to.
  void amounts(double* out) { residual_.evaluate(Residual::amounts, u_.data(), out); }
  void update_coefficients();
  // `storage_ahead` is added to the time of the storage.
  void half_cells(double* out, double storage_ahead = 0);
  // Also the rates, and R' / S' as the rows of an AssembledProblem.
  void update(double* rows);
  void update_rates();
  // After update(): for each unknown, what the other fields could make of its rate by their sizes.
  [[nodiscard]] std::vector<double> reach_of_others(std::span<const double> sizes);

  [[nodiscard]] std::size_t length() const { return residual_.length(); }
  [[nodiscard]] double u(std::size_t i) const { return u_[i]; }
  [[nodiscard]] double rate(std::size_t i) const { return rates_[i]; }  // u'
  [[nodiscard]] double capacity(std::size_t i) const {
    return std::max(band(i, 4), least_capacity);
  }
  // The diffusion and the speed, as means of the two sides.
  [[nodiscard]] std::array<double, 2> transport(std::size_t i) const {
    return {(band(i, 0) + band(i, 2)) / 2, (band(i, 1) + band(i, 3)) / 2};
  }
  // As carried_in_at().
  [[nodiscard]] double carried_in(std::size_t side) {
    return residual_.program(Residual::coefficients).figure(side, 0);
  }
  [[nodiscard]] CellRates cell_rates() const;
  // For differences of the storage in time: that share of it, and backwards where a record ends.
  [[nodiscard]] double step_of_storage(double share);

 private:
  static constexpr double least_capacity = 1e-150;
  [[nodiscard]] double band(std::size_t i, std::size_t k) const {
    return coefficients_[band_entry<5>(i, k)];
  }

  DiscreteProblem& problem_;
  Residual residual_;
  Buffer<double> others_, u_, rates_, slopes_, coefficients_;
};

}  // namespace thetastep::detail
