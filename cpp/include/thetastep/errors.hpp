/// @file
/// The exceptions that the library throws. An exception from one of the caller's functions passes
/// through unchanged.
#pragma once

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

#include <thetastep/solution.hpp>

namespace thetastep {

/// Bad input. The message names the argument, its value and the cure.
class InvalidArgument : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// A time step beyond the method's stability limit.
class StabilityError : public InvalidArgument {
 public:
  StabilityError(const std::string& message, double max_dt)
      : InvalidArgument(message), max_dt_(max_dt) {}

  /// The longest step allowed; zero if no step is stable.
  [[nodiscard]] double max_dt() const noexcept { return max_dt_; }

 private:
  double max_dt_;
};

/// A linear system without a unique solution.
class SingularError : public std::runtime_error {
 public:
  SingularError(const std::string& message, std::size_t system, std::size_t row)
      : std::runtime_error(message), system_(system), row_(row) {}

  /// The place of the system in its batch, counted in row-major order; zero for a single system.
  [[nodiscard]] std::size_t system() const noexcept { return system_; }
  /// The row whose pivot is zero, counted from zero.
  [[nodiscard]] std::size_t row() const noexcept { return row_; }

 private:
  std::size_t system_;
  std::size_t row_;
};

/// A run that cannot go on: the solution overflowed, a coefficient that depends on the solution has
/// no valid value, or the step size collapsed.
class SolverError : public std::runtime_error {
 public:
  SolverError(const std::string& message, double time, Solution partial = {})
      : std::runtime_error(message),
        time_(time),
        partial_(std::make_shared<const Solution>(std::move(partial))) {}

  /// The last time at which the solution was known to be sound.
  [[nodiscard]] double time() const noexcept { return time_; }
  /// The solution at the output times that were reached. It is empty if a Stepper threw the error.
  [[nodiscard]] const Solution& partial() const noexcept { return *partial_; }

 private:
  double time_;
  std::shared_ptr<const Solution> partial_;  // shared, so that copying the error cannot throw
};

}  // namespace thetastep
