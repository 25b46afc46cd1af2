// The equations d/dt S(u) = R(t, u) of some nonlinear rods, in any ordering.
//
// Unless the problem stores an amount, S is u and R is divided by the capacity. Otherwise both are
// per volume.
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

class Residual {
 public:
  enum Result : std::uint8_t {
    rates,     // R
    amounts,   // S
    capacity,  // S'
    matrix,    // mass S' - tau R', as the rows a, s, c of sweeps.hpp
    cross,     // the same by other fields, as crossings() lists its bands
    // The next three take a second state.
    own_rates,     // R, with each node in turn at its second value
    missed_rates,  // the part of R that lies between the two states, where neither shows it
    poles,         // 1 where a law is infinite between them, else 0
    // For each law in the rod, a band; then figures for each end, one for each law and one for the
    // speed of a flow that enters where there is no condition.
    faults,  // 0 where the value is sound, else the value
    values,
    // The diffusion and the speed on each side, and the capacity; a figure for each end of what a
    // law of flow carries in unasked.
    coefficients,
    halves,     // the bands of half_cells.hpp
    responses,  // a band of zeros, and for each end the two figures of end_responses()
    results
  };

  // The rods must vary alike, and like the ordering's list must outlive the balance. Without
  // `stored`, S is u even if the capacity could be integrated.
  Residual(std::span<DiscreteProblem* const> problems, const Ordering& ordering, bool stored);
  Residual(const Residual&) = delete;
  Residual& operator=(const Residual&) = delete;

  [[nodiscard]] EvaluationPoint& evaluation_point() { return graph_.evaluation_point; }
  [[nodiscard]] const Ordering& ordering() const { return graph_.stencils.ordering; }
  [[nodiscard]] std::span<DiscreteProblem* const> problems() const {
    return graph_.stencils.problems;
  }
  // Of a state or a band: whole rows. The slots that fill up the last must hold sound values too.
  [[nodiscard]] std::size_t length() const { return ordering().rows() * lanes; }
  // Whether any function of the caller's is called.
  [[nodiscard]] bool calls_out() const { return calls_out_; }
  [[nodiscard]] bool stored() const { return graph_.stored; }
  // Whether what a node gains by itself is no polynomial.
  [[nodiscard]] bool has_rough_rates() const { return has_rough_rates_; }
  // If not, `own_rates` gives only the rows at the ends.
  [[nodiscard]] bool has_rough_inside() const { return has_rough_inside_; }
  // Whether `poles`, `missed_rates` and `faults` can be anything but 0.
  [[nodiscard]] bool has_poles() const { return has_poles_; }
  [[nodiscard]] bool can_miss() const;
  [[nodiscard]] bool can_fail() const;

  // A band of `cross`. Those that the formulas show to be 0 are left out.
  struct OffDiagonalBand {
    enum Kind : std::uint8_t { lower, sum, upper, capacity };
    std::size_t field;
    Kind kind;
  };
  std::span<const OffDiagonalBand> off_diagonals();
  // Whether the matrix depends on nothing but `mass` and `tau`.
  bool has_constant_matrix();

  // Compiles it on first need. After that, evaluating allocates nothing.
  StencilProgram& program(Result result);
  // Sets both times, and the signals to their values then.
  void move_to(double t);
  // value(member, point) is what a point gives from now on.
  template <class Value>
  void set_points(const Value& value) {
    loads_.reset(nullptr, point_loads_.data());
    loads_.add(value, point_loads_.data());
  }
  // Where the states of all coupled fields lie, one after another, from now on.
  void among(const double* fields) { fields_ = fields; }
  void evaluate(Result result, const double* u, double* out, const double* second = nullptr);
  // Has the problem's functions called again.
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
  bool has_rough_inside_ = false;
  bool has_poles_ = false;
};

// The size of the changes in a solution that has had these extremes.
inline double scale_of(double low, double high) {
  if (high > low) return high - low;
  return low != 0 ? std::abs(low) : 1;
}

}  // namespace thetastep::detail
