/// @file
/// Several fields on one grid, whose terms may depend on each other.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <thetastep/problem.hpp>

namespace thetastep {

/// The equation of one field. Its members mean what they do in Problem. Field::of_fields() makes a
/// term that depends on several fields.
struct Equation {
  Field initial{};
  Field diffusion{};
  Field velocity{};
  Field decay{};
  Field source{};
  Field capacity = 1;
  bool conservative = false;
  Boundary left{};  ///< A field with no diffusion or flow needs no boundary conditions.
  Boundary right{};
  std::optional<Field> storage{};
  Field advective_flux{};
  std::vector<Contact> contacts{};
};

/// Named equations on one grid. This is plain data, which each function checks when it receives it.
/// A state holds the fields one after another, in the order of `equations`, and each field has a
/// value at every one of positions().
struct Coupled {
  static constexpr std::size_t most_fields = 32;

  Grid grid;
  std::vector<std::pair<std::string, Equation>> equations;
  Geometry geometry = Geometry::slab;
};

/// The nodes of the grid, with every contact of any field twice.
[[nodiscard]] std::vector<double> positions(const Coupled& system);
/// @throws InvalidArgument naming the field at fault.
void validate(const Coupled& system);

}  // namespace thetastep
