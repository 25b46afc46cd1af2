// What the limited scheme takes back of the diffusion that upwind differences add.
//
// It aims at the third-order face value, which is Koren's choice, and stops where either node of
// the face would no longer move towards a neighbour. True diffusion leaves it that much more room.
#pragma once

#include "assembly/laws/state_stencil.hpp"

namespace thetastep::detail {

// The flux away from the node through one face. Its derivative counts as 0, so the Jacobian is
// upwind and tridiagonal.
Expr sharpening(const StateStencil& given, std::size_t side);

}  // namespace thetastep::detail
