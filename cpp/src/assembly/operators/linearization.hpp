// A nonlinear problem evaluated at one state, in the natural order of the unknowns.
#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "assembly/operators/cell_rates.hpp"
#include "assembly/residual/residual.hpp"

namespace thetastep::detail {

// Gives step limits and diagnostics the rates, coefficients and Jacobian at a state. S and R are
// the stored amount and the rate of residual.hpp.
class Linearization {
 public:
  explicit Linearization(DiscreteProblem& problem);

  // Sets the time and the state at which the other functions evaluate. The states of coupled fields
  // are read from the problem's CoupledFields. A capacity that depends on u is integrated from
  // `reference`, which by default is the lowest value of u.
  void move_to(double t, std::span<const double> state, std::optional<double> reference = {});
  void forget() { residual_.forget(); }
  // Compiles all that update() needs.
  void prepare();
  // Writes the stored amount S of each unknown.
  void amounts(double* out) { residual_.evaluate(Residual::amounts, u_.data(), out); }
  // Evaluates what capacity(), transport(), carried_in() and cell_rates() return.
  void update_coefficients();
  // Writes the bands of half_cells.hpp. The storage is evaluated `storage_ahead` later than the
  // other terms.
  void half_cells(double* out, double storage_ahead = 0);
  // Updates the coefficients and the rates, and writes the Jacobian R' / S' to `rows` in the layout
  // of an AssembledProblem.
  void update(double* rows);
  // Evaluates what rate() returns.
  void update_rates();
  // For each unknown, a bound on how much its rate would change if each other field changed by its
  // entry in `sizes`. update() must have been called.
  [[nodiscard]] std::vector<double> reach_of_others(std::span<const double> sizes);

  [[nodiscard]] std::size_t length() const { return residual_.length(); }
  [[nodiscard]] double u(std::size_t i) const { return u_[i]; }
  [[nodiscard]] double rate(std::size_t i) const { return rates_[i]; }  // u'
  [[nodiscard]] double capacity(std::size_t i) const {
    return std::max(band(i, 4), least_capacity);
  }
  // The diffusion and the speed of the flow at a node, each as the mean of its two sides.
  [[nodiscard]] std::array<double, 2> transport(std::size_t i) const {
    return {(band(i, 0) + band(i, 2)) / 2, (band(i, 1) + band(i, 3)) / 2};
  }
  // The flux that a law of flow carries in at an end; see carried_in_at() in row_checks.hpp.
  [[nodiscard]] double carried_in(std::size_t side) {
    return residual_.program(Residual::coefficients).figure(side, 0);
  }
  [[nodiscard]] CellRates cell_rates() const;
  // Returns a step for differencing the storage in time, as the given share of the present time.
  // The step is negative if the storage is not finite two steps ahead, as at the end of a table.
  [[nodiscard]] double step_of_storage(double share);

 private:
  // Rates are divided by the capacity, so a capacity of 0 is raised to this.
  static constexpr double least_capacity = 1e-150;
  [[nodiscard]] double band(std::size_t i, std::size_t k) const {
    return coefficients_[band_entry<5>(i, k)];
  }

  DiscreteProblem& problem_;
  Residual residual_;
  Buffer<double> others_, u_, rates_, slopes_, coefficients_;
};

}  // namespace thetastep::detail
