// Some members of a run that step together, from their start through every output.
#pragma once

#include <cstddef>
#include <optional>

#include "monitors/warnings.hpp"
#include "run/ensemble/job.hpp"
#include "run/ensemble/progress.hpp"
#include "support/failures.hpp"

namespace thetastep::detail {

// What a group reports when it has finished or failed.
struct Outcome {
  std::size_t outputs = 0;
  std::optional<double> stopped_at;  // The time of the last output, if that is not a planned one.
  Stats stats;
  Warnings warnings;
  std::optional<Breakdown> breakdown;
};

// Runs `count` members from `first` on, and writes their outputs into the job. With a stability
// limit, the members of an ensemble must have passed require_stable_run().
Outcome run_group(const Job& job, std::size_t first, std::size_t count, ThreadPool& pool,
                  Progress& progress, std::size_t worker);

}  // namespace thetastep::detail
