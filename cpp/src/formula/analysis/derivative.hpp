// Derivatives of expressions, as expressions.
#pragma once

#include <array>
#include <cstdint>

#include "formula/formula.hpp"

namespace thetastep::detail {

// A Tangent holds the derivatives of a value at one unknown with respect to the previous unknown,
// the unknown itself, the next unknown, and all three together. The last derivative is the sum of
// the other three, but is computed without their cancellation.
enum Direction : std::uint8_t { by_previous, by_own, by_next, by_all };
using Tangent = std::array<Expr, 4>;

// Differentiates an expression in forward mode. seed(node) gives the tangent of an input or a
// state.
Tangent differentiate(const Expr& expr, FunctionRef<Tangent(NodeId)> seed);
// The derivative with respect to the input `by`. The expression must not read any neighbours.
Expr derivative(const Expr& expr, const Expr& by);
Formula derivative(const Formula& formula, Formula::Input by);

}  // namespace thetastep::detail
