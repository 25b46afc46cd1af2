// Estimates how much the numerical diffusion of a first-order advection scheme has smeared a
// result.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "assembly/operators/assembled_problem.hpp"
#include "support/extremes.hpp"

namespace thetastep::detail {

// Whether the scheme can add much to the diffusion. The problem must still have its samples.
bool may_smear(const AssembledProblem& problem);

// Returns a message if the added diffusion has visibly changed `state` since the start of the run.
// `seen` has the extremes of the earlier states. An explicit step cancels some of that diffusion,
// in proportion to `lead`, which is dt (1/2 - w) for an implicit weight w below a half.
std::optional<std::string> find_smear(DiscreteProblem& problem, std::span<const double> state,
                                      Extremes seen, Span run, double lead);

}  // namespace thetastep::detail
