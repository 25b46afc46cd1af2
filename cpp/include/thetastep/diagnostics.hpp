/// @file
/// The content and the flux of a state, which holds one value for each node.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include <thetastep/coupled.hpp>
#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>

namespace thetastep {

/// The integral of `c u x^m`, or of the storage, for each of the states that lie one after another
/// in `u`. This is the sum that the schemes conserve. A capacity that depends on `u` is integrated
/// over it from the lowest initial value.
[[nodiscard]] std::vector<double> content(const Problem& problem, std::span<const double> u);
/// The content of states at the times `t`, for a storage that depends on time.
[[nodiscard]] std::vector<double> content(const Problem& problem, std::span<const double> u,
                                          std::span<const double> t);

/// Which flux is meant.
struct FluxOptions {
  bool total = false;  ///< Whether to add the advective flux `v u + F`.
  Space space{};       ///< The discretisation with which the states were computed.
};

/// The diffusive flux `-k u_x` as the scheme computes it, at the positions `x`. The states `u` are
/// shaped (t.size(), nodes), and the result is shaped (t.size(), x.size()). The total flux balances
/// the change in content(). At a contact or a point source, the result is the flux on the left
/// side. If `t` is empty, `u` is one state of a problem that does not vary in time.
[[nodiscard]] std::vector<double> flux(const Problem& problem, std::span<const double> u,
                                       std::span<const double> t, std::span<const double> x,
                                       const FluxOptions& options = {});
/// The flux at one position, for one state at time `t`.
[[nodiscard]] double flux(const Problem& problem, std::span<const double> u, double t, double x,
                          const FluxOptions& options = {});

/// The content and the flux of one of several coupled fields. `u` is shaped (fields, t.size(),
/// nodes).
[[nodiscard]] std::vector<double> content(const Coupled& system, std::string_view field,
                                          std::span<const double> u,
                                          std::span<const double> t = {});
[[nodiscard]] std::vector<double> flux(const Coupled& system, std::string_view field,
                                       std::span<const double> u, std::span<const double> t,
                                       std::span<const double> x, const FluxOptions& options = {});

}  // namespace thetastep
