// A law, or any formula of position, sampled along one of its inputs while the others are held.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include <thetastep/field.hpp>

#include "problem/input_form.hpp"

namespace thetastep::detail {

struct LawLine {
  double x, t, u;
  std::vector<double> dependencies{};  // any beyond these have the value of u
  std::optional<std::size_t> along{};  // a link, or else position

  // `law` is a formula or a Field::Law. Values may be NaN.
  [[nodiscard]] std::vector<double> sample(const FieldForm& law,
                                           std::span<const double> points) const;
};

}  // namespace thetastep::detail
