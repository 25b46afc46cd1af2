// The longest stable and the longest monotone step. docs/internals/schemes.md derives them.
#pragma once

#include <optional>

#include <thetastep/method.hpp>

#include "assembly/operators/assembled_problem.hpp"

namespace thetastep::detail {

// A consistent mass matrix is at least a third of the lumped one.
inline constexpr double consistent_stretch = 3;

// These three functions use the matrix as it was last updated.
double max_dt(const AssembledProblem& problem, const Method& method);
double monotone_dt(const AssembledProblem& problem, const Method& method);
// The largest |A[i][i]| of a node with a capacity.
double fastest_rate(const AssembledProblem& problem);

// Whether `dt` is within the limit, allowing for rounding in a limit that the caller has computed.
inline bool within_limit(double dt, double limit) {
  constexpr double rounding_allowance = 1e-12;
  return dt <= limit * (1 + rounding_allowance);
}

// Checks that a method with a step limit can be used at all. Throws StabilityError if the problem
// has nodes without capacity, and InvalidArgument if it is one of several coupled fields.
void require_capacity(const DiscreteProblem& problem, const Method& method);
// Throws StabilityError if `dt` exceeds the stability limit or, without a `dt`, if no step is
// stable. `t` is the time to which the matrix was last updated, and is used in the message.
void require_stable(const AssembledProblem& problem, const Method& method, std::optional<double> dt,
                    double t);
}  // namespace thetastep::detail
