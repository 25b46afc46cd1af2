// The longest stable and the longest monotone step. docs/internals/schemes.md derives them.
#pragma once

#include <optional>

#include <thetastep/method.hpp>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// A consistent mass matrix is at least a third of the lumped one.
inline constexpr double consistent_stretch = 3;

// All three judge the matrix as it was last updated.
double max_dt(const AssembledProblem& problem, const Method& method);
double monotone_dt(const AssembledProblem& problem, const Method& method);
// The largest |A[i][i]| of a node with a capacity.
double fastest_rate(const AssembledProblem& problem);

// Forgives the rounding in a limit that the caller worked out by hand.
inline bool within_limit(double dt, double limit) { return dt <= limit * (1 + 1e-12); }

// Throws StabilityError for a method with a limit on a rod that has nodes without capacity,
// and InvalidArgument on one that is coupled.
void require_capacity(const DiscreteProblem& problem, const Method& method);
// Throws StabilityError unless `dt` is within the limit. Without a `dt`, unless some step is.
// `t` is the time to which the matrix was last updated.
void require_stable(const AssembledProblem& problem, const Method& method, std::optional<double> dt,
                    double t);
}  // namespace thetastep::detail
