// The checked options of a run.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include <thetastep/solve.hpp>

namespace thetastep::detail {

void require_step_count(double steps, std::string_view cure);

struct Plan {
  // `fields` has the names of coupled ones.
  Plan(TimeSpan span, const SolveOptions& given, std::span<const std::string> fields = {});

  [[nodiscard]] bool has_event() const { return options.until.index() != 0; }
  // Whether something looks at the state after every step.
  [[nodiscard]] bool watched() const { return has_event() || options.observer; }
  // The last output, unless the run goes on to look for an event.
  [[nodiscard]] double end() const { return horizon; }

  const SolveOptions& options;
  double start;
  std::vector<double> times;  // of the outputs
  double horizon;
  std::optional<double> dt;  // within max_dt
  double max_dt;
  Method method;
  bool has_step_limit;
  std::vector<std::optional<double>> field_atols;  // empty if all fields have `atol`
  std::size_t watched_field = 0;                   // by Reaches
};

}  // namespace thetastep::detail
