/// @file
/// How time and space are discretised.
#pragma once

#include <cstdint>
#include <variant>

namespace thetastep {

/// `(M - w dt A) u1 = (M + (1 - w) dt A) u0 + dt (w b1 + (1 - w) b0)`. Order 2 at `w = 1/2`, else
/// 1; no step limit from `w = 1/2` on. Textbooks disagree on which end theta = 1 is, so the weight
/// is always given by name.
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
/// TrBdf2 with a fixed step. Without one, exact steps where they can be had for less, Rosenbrock
/// steps on smooth laws, and otherwise Esdirk4.
struct Auto {};

using Method = std::variant<Auto, Theta, TrBdf2, Esdirk4>;

/// The differences used for the transport term.
enum class Advection : std::uint8_t {
  exponential,  ///< Central for weak flow, upwind for strong; never oscillates.
  upwind,       ///< Order 1; never oscillates.
  central,      ///< Order 2; oscillates where the cell Peclet number is above 2.
  limited,      ///< Order 2 where it is smooth, and no new extremes. It makes a problem nonlinear.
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
