/// @file
/// The problem after space is discretised, for use with another time integrator.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>
#include <thetastep/tridiagonal.hpp>

namespace thetastep {

/// `M u' = A u + b(t)` over the unknowns: the nodes that no Dirichlet value fixes, less the last
/// of a periodic grid. With finite differences the rows are divided by their volume, so that `M`
/// holds the capacity; with finite elements they are not. One thread may use it at a time.
///
/// A contact without resistance has one unknown, which is the value on its left side.
///
/// A nonlinear problem is linearised about initial(), except in rhs().
class System {
 public:
  /// `start` is the time to which initial() belongs.
  explicit System(const Problem& problem, const Space& space = {}, double start = 0);
  System(System&&) noexcept;
  System& operator=(System&&) noexcept;
  ~System();

  [[nodiscard]] std::span<const double> x() const;
  [[nodiscard]] std::span<const double> initial() const;
  [[nodiscard]] const Tridiagonal<double>& mass() const;
  [[nodiscard]] Tridiagonal<double> operator_at(double t);
  /// `b(t)`. With a consistent mass matrix it includes the rate of change of the Dirichlet values.
  /// For a value that is given as a function, that rate is found by finite differences.
  [[nodiscard]] std::vector<double> forcing(double t);
  /// `u' = M^-1 (A u + b(t))`.
  /// @throws InvalidArgument if a node has no capacity.
  [[nodiscard]] std::vector<double> rhs(double t, std::span<const double> u);

 private:
  struct State;
  [[nodiscard]] State& state() const;
  std::unique_ptr<State> state_;
};

}  // namespace thetastep
