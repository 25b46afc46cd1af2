/// @file
/// The equation `c u_t = x^-m (x^m (k u_x - F))_x - v u_x - r u + f` and its boundary conditions.
#pragma once

#include <cstdint>
#include <optional>
#include <variant>
#include <vector>

#include <thetastep/field.hpp>
#include <thetastep/grid.hpp>

namespace thetastep {

/// The power `m` in the equation.
enum class Geometry : std::uint8_t { slab = 0, cylinder = 1, sphere = 2 };

/// `u = value`.
struct Dirichlet {
  Signal value{};
};

/// A prescribed gradient or diffusive flux. Give at most one of the two members. With neither,
/// there is no diffusive flux.
struct Neumann {
  std::optional<Signal> gradient{};  ///< `u_x`.
  std::optional<Signal> inflow{};    ///< Diffusive flux into the domain, at either end.
};

/// The diffusive flux into the domain is `transfer (ambient - u) + inflow`.
struct Robin {
  Signal transfer{};
  Signal ambient{};
  Signal inflow{};
};

/// The total flux `-k u_x + v u + F` into the domain is `inflow`. By default nothing crosses the
/// end.
struct TotalFlux {
  Signal inflow{};
};

/// Joins the two ends, and must be given at both. The last node repeats the first.
struct Periodic {};

/// The condition at one end. It may be left empty only where none is needed: at an outflow without
/// diffusion, or on the axis of a cylinder or sphere.
using Boundary = std::variant<std::monostate, Dirichlet, Neumann, Robin, Periodic, TotalFlux>;

/// `u` jumps at the inner node `x`, and the whole flux through it is
/// `(u_left - u_right / partition) / resistance`. With no resistance, `u_right = partition u_left`.
struct Contact {
  double x;
  double resistance = 0;
  double partition = 1;
};

/// One equation with its grid, initial values and boundary conditions. This is plain data, which
/// each function checks when it receives it.
struct Problem {
  Grid grid;
  Field initial{};     ///< Where solve() starts. A Stepper uses the caller's state instead.
  Field diffusion{};   ///< `k >= 0`.
  Field velocity{};    ///< `v`.
  Field decay{};       ///< `r`; negative for growth.
  Field source{};      ///< `f`.
  Field capacity = 1;  ///< `c >= 0`.
  Geometry geometry = Geometry::slab;
  bool conservative = false;  ///< Whether the transport term is `-x^-m (x^m v u)_x`.
  Boundary left{};
  Boundary right{};
  /// Replaces `capacity`: `s(u)` is the amount stored per volume, and `s_t` replaces `c u_t`.
  std::optional<Field> storage{};
  Field advective_flux{};  ///< `F(u)`, positive towards larger `x`.
  std::vector<Contact> contacts{};
};

/// The nodes as states and results list them: those of the grid, with each contact twice, left side
/// first.
[[nodiscard]] std::vector<double> positions(const Problem& problem);

/// Checks everything that does not depend on time, ahead of any run.
/// @throws InvalidArgument naming the member at fault.
void validate(const Problem& problem);

}  // namespace thetastep
