// Looks for a grid that is too coarse for its problem or its result, by about 5% of the range.
#pragma once

#include <span>
#include <string>

#include "assembly/operators/assembled_problem.hpp"
#include "monitors/ranges.hpp"
#include "monitors/warnings.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

// At the integrals of functions of position, as the nodes have them and as they are.
void look_at_inputs(const Problem& problem, const std::string& label, double t, Warnings& warnings);

// At how sharply `u` bends between the nodes. `seen` has its earlier values, and problem() is
// called only if there is cause.
void look_at_bends(const DiscreteProblem& discrete, std::span<const double> u, Extremes seen,
                   FunctionRef<Problem()> problem, Warnings& warnings);

// Whether the scheme can add much to the diffusion. The rod must still have its samples.
bool may_smear(const AssembledProblem& discrete);
// At what that has taken off the state since the start of the run. An explicit step gives some
// of it back: `lead` is its length times how far its implicit weight is below a half.
void look_at_smear(DiscreteProblem& discrete, std::span<const double> state, Extremes seen,
                   Span run, double lead, Warnings& warnings);

}  // namespace thetastep::detail
