#include "run/setup/footprint.hpp"

#include "problem/method.hpp"
#include "problem/tableau.hpp"

namespace thetastep::detail {
namespace {

// Unless they say otherwise, the figures in this file count doubles for one node of one field.
double doubles_for_steps(const Footprint& size) {
  constexpr double factors = 3;
  constexpr double newton = 14;  // The vectors of the iteration, with its matrix and the factors.
  constexpr double consistent_mass = 4;
  const Method method = resolve(size.method, size.fixed_step);
  const Tableau* const tableau = tableau_of(method);
  const double inner_stages = tableau != nullptr ? static_cast<double>(tableau->stages - 2) : 0;
  if (size.uses_newton) return newton + inner_stages + (size.fixed_step ? 0 : 1);
  if (is_explicit(method, has_consistent_mass(size.space))) return 0;
  const double fixed =
      1 + factors + inner_stages + (has_consistent_mass(size.space) ? consistent_mass : 0);
  if (size.fixed_step || limited_theta(method) != nullptr) return fixed;
  // Adaptive steps add a trial and its error, and step doubling adds a second matrix.
  return fixed + 2 + (tableau != nullptr && tableau->embedded() ? 0 : factors);
}

double doubles_for_task(const Footprint& size, Footprint::Task task) {
  using enum Footprint::Task;
  switch (task) {
    case run:
      return doubles_for_steps(size);
    case run_with_state:
      return doubles_for_steps(size) + 1;
    case stepper:
      return doubles_for_steps(size) + 2;  // The caller's state, and a copy of it.
    // The remaining tasks take no steps, and each has a fixed number of working arrays.
    case steady_state:
      return 10;
    case stability:
      return 3;
    case condition_number:
      return 18;
    case system:
      return 20;
  }
  return 0;
}

}  // namespace

double Footprint::peak_doubles(Task task) const {
  constexpr double operator_rows = 3;
  constexpr double block_copies = 2;         // The matrix and its factors.
  constexpr double stepper_overhead = 2000;  // For each member, whatever its size.
  const double each = fields * (doubles_for_task(*this, task) + (equal_rows ? 0 : operator_rows));
  const double grid = nodes;
  return grid + members * (nodes * (each + block_copies * block_entries) +
                           (task == Task::stepper ? stepper_overhead : 0));
}

}  // namespace thetastep::detail
