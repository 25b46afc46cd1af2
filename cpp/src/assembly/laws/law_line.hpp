// Samples a law, or any formula of position, along one of its inputs while the others are fixed.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include <thetastep/field.hpp>

#include "problem/input_form.hpp"

namespace thetastep::detail {

// A line through the space of a law's inputs: the input that varies, and the values of the rest.
struct LawLine {
  double x, t, u;
  // The values of the other fields that the law reads. Any that are not listed take the value `u`.
  std::vector<double> dependencies{};
  // The index of the dependency that varies. If there is none, the position varies.
  std::optional<std::size_t> along{};

  // Returns the law's value at each of `points`, which may be NaN. `law` must be a formula or a
  // Field::Law.
  [[nodiscard]] std::vector<double> sample(const FieldForm& law,
                                           std::span<const double> points) const;
};

}  // namespace thetastep::detail
