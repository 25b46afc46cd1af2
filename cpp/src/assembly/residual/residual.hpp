// The equations d/dt S(u) = R(t, u) of one or several nonlinear problems, in any ordering.
//
// If the problem has a stored amount, S is that amount, and both S and R are per unit volume.
// Otherwise S is u itself, and R has been divided by the capacity.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "assembly/laws/state_stencil.hpp"
#include "assembly/terms/stencil_program.hpp"

namespace thetastep::detail {

// Compiles and runs one program for each quantity that the solvers need. A result has *bands*, with
// a value for each unknown, and may have *figures*, which are single values for each problem.
class Residual {
 public:
  enum Result : std::uint8_t {
    rates,     // R
    amounts,   // S
    capacity,  // S'
    matrix,    // mass S' - tau R', as the rows a, s, c of sweeps.hpp
    cross,     // The same for derivatives by other fields; off_diagonals() lists the bands.
    // The next four take a second state.
    node_rates,    // node_rate(), with each node at its second value and its neighbours at their
                   // first.
    node_slopes,   // Its derivative with respect to that second value.
    missed_rates,  // The part of R that peaks between the two states, so that neither shows it.
    poles,         // 1 where a law is infinite between the two states, and otherwise 0.
    // The next two check the laws. There is a band for each law that is not at an end. Then each
    // end has a figure for each law, and one for the speed of a flow that enters without a boundary
    // condition.
    faults,  // 0 where the law's value is valid, and otherwise that value.
    values,  // The law's value, whether it is valid or not.
    // Five bands: the diffusion and the speed on side 0, the same on side 1, and the capacity. Each
    // end has one figure, that of carried_in_at().
    coefficients,
    halves,     // The bands of half_cells.hpp.
    responses,  // A band of zeros, and for each end the two figures of end_responses().
    results
  };

  // The problems must satisfy vary_alike(). They, and the list of unknowns that the ordering refers
  // to, must outlive the residual. If `stored` is false, S is u even where the capacity could be
  // integrated to an amount.
  Residual(std::span<DiscreteProblem* const> problems, const Ordering& ordering, bool stored);
  Residual(const Residual&) = delete;
  Residual& operator=(const Residual&) = delete;

  [[nodiscard]] EvaluationPoint& evaluation_point() { return graph_.evaluation_point; }
  [[nodiscard]] const Ordering& ordering() const { return graph_.stencils.ordering; }
  [[nodiscard]] std::span<DiscreteProblem* const> problems() const {
    return graph_.stencils.problems;
  }
  // The length of a state or a band, rounded up to whole rows of lanes. The padding of a state must
  // also hold values at which the laws can be evaluated.
  [[nodiscard]] std::size_t length() const { return ordering().rows() * lanes; }
  // Whether an evaluation calls any of the caller's functions.
  [[nodiscard]] bool calls_out() const { return calls_out_; }
  [[nodiscard]] bool stored() const { return graph_.stored; }
  // Whether a source, a decay or a boundary law is *rough*, which means not a polynomial in u.
  [[nodiscard]] bool has_rough_rates() const { return has_rough_rates_; }
  // Whether that is so for a source or a decay.
  [[nodiscard]] bool has_rough_source() const { return has_rough_source_; }
  // Whether there are rough rates, or an advective flux has kinks, so that `node_rates` needs
  // watching.
  [[nodiscard]] bool has_node_rates() const { return has_rough_rates_ || has_rough_flux_; }
  // These three say whether `poles`, `missed_rates` and `faults`, in that order, can be nonzero.
  [[nodiscard]] bool has_poles() const { return has_poles_; }
  [[nodiscard]] bool can_miss() const;
  [[nodiscard]] bool can_fail() const;

  // One band of the result `cross`. Bands that the formulas show to be 0 are left out.
  struct OffDiagonalBand {
    enum Kind : std::uint8_t { lower, sum, upper, capacity };
    std::size_t field;
    Kind kind;
  };
  std::span<const OffDiagonalBand> off_diagonals();
  // Whether the matrix depends on nothing but `mass` and `tau`.
  bool has_constant_matrix();

  // Returns the program for a result, and compiles it on first use. Once the program is compiled,
  // evaluate() allocates nothing.
  StencilProgram& program(Result result);
  // Sets the time and the storage time to `t`, and samples the ends and the point sources there.
  void move_to(double t);
  // Sets the strength of each point source to value(member, point).
  template <class Value>
  void set_points(const Value& value) {
    loads_.reset(nullptr, point_loads_.data());
    loads_.add(value, point_loads_.data());
  }
  // Sets the array from which coupled fields are read. It holds their states one after another.
  void among(const double* fields) { fields_ = fields; }
  void evaluate(Result result, const double* u, double* out, const double* second = nullptr);
  // Sets each entry of `out` to the value of `u` at the previous (side 0) or the next unknown.
  void shift(std::size_t side, const double* u, double* out) const {
    kernels().gather(u, neighbours_.beside(side, 0), ordering().rows(), out);
  }
  // Discards the cached values of the caller's functions, so that they are called again.
  void forget();

 private:
  void add_row(Result result, std::size_t index, StencilProgram::Rows& rows);
  const Expr& rate(std::size_t stencil);
  StencilProgram::Rows cross_rows();

  StateGraph graph_;
  Neighbours neighbours_;
  PackedLoads loads_;
  Buffer<double> point_loads_;
  std::vector<std::optional<std::size_t>> unknowns_;
  std::vector<StateStencil> stencils_;
  std::vector<std::optional<Expr>> rates_;
  std::array<std::optional<StencilProgram>, results> programs_;
  std::vector<OffDiagonalBand> off_diagonals_;
  const double* fields_ = nullptr;
  bool calls_out_;
  bool has_rough_rates_ = false;
  bool has_rough_source_ = false;
  bool has_rough_flux_ = false;
  bool has_poles_ = false;
};

// A typical size for the changes in a solution with these extremes. It is never 0.
inline double scale_of(double low, double high) {
  if (high > low) return high - low;
  return low != 0 ? std::abs(low) : 1;
}

}  // namespace thetastep::detail
