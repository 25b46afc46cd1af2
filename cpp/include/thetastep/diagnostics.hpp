/// @file
/// Quantities derived from a state, which holds one value a node.
#pragma once

#include <span>
#include <vector>

#include <thetastep/problem.hpp>

namespace thetastep {

/// The integral of `c u x^m`, or of the storage, for each of the states that lie one after another
/// in `u`. This is the sum that the schemes conserve. A capacity that depends on `u` is integrated
/// over it from the lowest initial value.
[[nodiscard]] std::vector<double> content(const Problem& problem, std::span<const double> u);
/// The same with the time of each state, for a storage that depends on it.
[[nodiscard]] std::vector<double> content(const Problem& problem, std::span<const double> u,
                                          std::span<const double> t);

/// `-k u_x`, to second order, shaped (t.size(), x.size()), for states `u` shaped (t.size(), nodes).
/// At a Neumann or Robin end it is the flux that the condition gives.
[[nodiscard]] std::vector<double> flux(const Problem& problem, std::span<const double> u,
                                       std::span<const double> t, std::span<const double> x);

/// `-k u_x` at one position, for one state at time `t`.
[[nodiscard]] double flux(const Problem& problem, std::span<const double> u, double t, double x);

}  // namespace thetastep
