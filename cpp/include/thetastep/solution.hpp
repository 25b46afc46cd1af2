/// @file
/// What a run returns.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace thetastep {

/// The work that a run took; for an ensemble, the most that any member took.
struct Stats {
  std::int64_t steps = 0;           ///< Accepted steps.
  std::int64_t rejected = 0;        ///< Steps tried again for being too inaccurate.
  std::int64_t factorizations = 0;  ///< Times that the matrix of a step was factored.
  std::int64_t iterations = 0;      ///< Newton iterations; 0 for a linear problem.
};

/// What a warning is about.
enum class Concern : std::uint8_t { oscillation, growth, ends, resolution };

/// Everything about a finished run but its values.
struct Summary {
  std::vector<double> t{};  ///< The output times reached.
  std::size_t members = 0;  ///< 1 unless the run was an ensemble.
  Stats stats{};
  /// One message for each reason to doubt the output, naming its cure.
  std::vector<std::string> warnings{};
  /// For each member, the time at which `until` was met, or NaN. Empty without `until`.
  std::vector<double> reached{};
  std::vector<Concern> concerns{};  ///< One for each warning.
  /// The estimated largest error of each output, shaped as `u` without its positions. Empty unless
  /// the grid is adaptive or `estimate_error` is set.
  std::vector<double> error{};
};

/// The values of a run at its output times.
struct Solution : Summary {
  std::vector<double> x{};  ///< The positions recorded.
  std::vector<double> u{};  ///< Row-major, shaped (members, t.size(), x.size()).
  /// The names of coupled fields, for which `u` has an axis after that of the members.
  std::vector<std::string> fields{};

  /// The solution of one of the coupled fields.
  /// @throws InvalidArgument if there is no such field.
  [[nodiscard]] Solution operator[](std::string_view field) const;

  /// The values at `t[time]`.
  /// @throws InvalidArgument if there is no such time or member.
  [[nodiscard]] std::span<const double> profile(std::size_t time, std::size_t member = 0) const;
};

/// A Solution whose `fields` is not empty.
using CoupledSolution = Solution;

}  // namespace thetastep
