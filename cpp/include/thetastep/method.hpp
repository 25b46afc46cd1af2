/// @file
/// How time and space are discretised.
#pragma once

#include <cstdint>
#include <variant>

namespace thetastep {

/// The theta method, `(M - w dt A) u1 = (M + (1 - w) dt A) u0 + dt (w b1 + (1 - w) b0)`. It has
/// order 2 at `w = 1/2` and otherwise order 1, and it has no step limit for `w >= 1/2`. Textbooks
/// disagree on whether theta = 1 is implicit or explicit, so the weight is always given by name.
class Theta {
 public:
  /// @throws InvalidArgument unless the weight is in [0, 1].
  [[nodiscard]] static Theta implicit_weight(double w);
  [[nodiscard]] static Theta explicit_weight(double one_minus_w);
  [[nodiscard]] static Theta forward_euler() noexcept { return Theta(0); }
  [[nodiscard]] static Theta crank_nicolson() noexcept { return Theta(0.5); }
  [[nodiscard]] static Theta backward_euler() noexcept { return Theta(1); }

  /// A copy whose first `steps` steps are each two backward Euler half steps, which stops ringing.
  [[nodiscard]] Theta with_damping_steps(std::int64_t steps) const;

  /// The implicit weight `w`.
  [[nodiscard]] double weight() const noexcept { return weight_; }
  [[nodiscard]] std::int64_t damping_steps() const noexcept { return damping_steps_; }

 private:
  explicit Theta(double weight) noexcept : weight_(weight) {}
  double weight_;
  std::int64_t damping_steps_ = 0;
};

/// Order 2, L-stable, two solves a step.
struct TrBdf2 {};
/// Order 4, stage order 2, L-stable, five solves a step, with an embedded error estimate.
struct Esdirk4 {};
/// Lets the solver choose. With a fixed step the method is TrBdf2. Otherwise the solver takes exact
/// steps by eigenmodes where they are possible and cheaper, Rosenbrock steps on a smooth nonlinear
/// problem, and Esdirk4 steps in all other cases.
struct Auto {};

using Method = std::variant<Auto, Theta, TrBdf2, Esdirk4>;

/// The differences used for the transport term.
enum class Advection : std::uint8_t {
  exponential,  ///< Central for weak flow, upwind for strong; never oscillates.
  upwind,       ///< Order 1; never oscillates.
  central,      ///< Order 2; oscillates where the cell Peclet number is above 2.
  limited,      ///< Order 2 where `u` is smooth; no new extremes. Makes the problem nonlinear.
};

/// Three-point differences in flux form, with a diagonal mass matrix.
struct FiniteDifference {
  Advection advection = Advection::exponential;
};

/// Linear elements.
struct FiniteElement {
  Advection advection = Advection::exponential;
  bool lumped = false;  ///< Whether each row of the mass matrix is summed onto its diagonal.
};

using Space = std::variant<FiniteDifference, FiniteElement>;

}  // namespace thetastep
