// Derivatives of expressions, as expressions.
#pragma once

#include <array>
#include <cstdint>

#include "formula/formula.hpp"

namespace thetastep::detail {

// How a value at one unknown changes with the one before it, with itself, with the one after it,
// and with all together. The last is their sum, without the cancellation.
enum Direction : std::uint8_t { by_previous, by_own, by_next, by_all };
using Tangent = std::array<Expr, 4>;

// seed(node) gives the tangent of an input or a state.
Tangent differentiate(const Expr& expr, FunctionRef<Tangent(NodeId)> seed);
// By one input, of an expression that looks at no neighbours.
Expr derivative(const Expr& expr, const Expr& by);
Formula derivative(const Formula& formula, Formula::Input by);

}  // namespace thetastep::detail
