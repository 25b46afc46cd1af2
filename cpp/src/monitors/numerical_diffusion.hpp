// What an advection scheme of first order has taken off a result.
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
// `seen` has its earlier values. An explicit step gives some of that diffusion back: `lead` is the
// length of the step times the amount by which its implicit weight is below a half.
std::optional<std::string> find_smear(DiscreteProblem& problem, std::span<const double> state,
                                      Extremes seen, Span run, double lead);

}  // namespace thetastep::detail
