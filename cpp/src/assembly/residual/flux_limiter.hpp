// The flux limiter, which takes back part of the diffusion that upwind differences add.
//
// The correction aims at the third-order value on the face, as Koren's limiter does. It is limited
// so that each node of the face still moves towards a neighbour, and so makes no new extreme.
// Physical diffusion leaves room for a larger correction. docs/internals/schemes.md has the
// formula.
#pragma once

#include "assembly/laws/state_stencil.hpp"

namespace thetastep::detail {

// The limiter's correction to the flux away from the node through the face on `side`. Its
// derivative is taken as 0, so that the Jacobian stays upwind and tridiagonal.
Expr sharpening(const StateStencil& given, std::size_t side);

}  // namespace thetastep::detail
