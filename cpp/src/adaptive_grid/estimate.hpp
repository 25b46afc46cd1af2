// The error of a run on a given grid, from a pass that starts on that grid and is extrapolated.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include <thetastep/solve.hpp>

#include "problem/statement.hpp"

namespace thetastep::detail {

// For each field and each of `times`, which may repeat at the end. row(field, output) has the
// values to be judged. It is infinite where the finer runs fail.
std::vector<double> estimate_error(
    const Statement& statement, double start, std::span<const double> times,
    const SolveOptions& options, const std::function<const double*(std::size_t, std::size_t)>& row,
    const std::function<void(double)>& report);

}  // namespace thetastep::detail
