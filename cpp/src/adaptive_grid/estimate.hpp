// Estimates the error of a run on a given grid. A Richardson run, whose coarsest level contains the
// nodes of that grid, is extrapolated to give a reference solution.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include <thetastep/solve.hpp>

#include "problem/statement.hpp"

namespace thetastep::detail {

// Returns the largest error of each field at each of `times`, one field after another. The last
// time may be repeated. row(field, output) points to the values whose error is wanted. The estimate
// is infinite at the times that the finer runs fail to reach.
std::vector<double> estimate_error(
    const Statement& statement, double start, std::span<const double> times,
    const SolveOptions& options, const std::function<const double*(std::size_t, std::size_t)>& row,
    const std::function<void(double)>& report);

}  // namespace thetastep::detail
