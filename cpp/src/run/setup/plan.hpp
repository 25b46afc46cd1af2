// The checked options of a run.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include <thetastep/solve.hpp>

namespace thetastep::detail {

// Throws if a run would take too many steps. `cure` ends the message.
void require_step_count(double steps, std::string_view cure);

// The options of a run, with their defaults resolved. It borrows the SolveOptions.
struct Plan {
  // `fields` has the names of the coupled fields, and is empty for a single field.
  Plan(TimeSpan span, const SolveOptions& given, std::span<const std::string> fields = {});

  [[nodiscard]] bool has_event() const { return options.until.index() != 0; }
  // Whether something looks at the state after every step.
  [[nodiscard]] bool watched() const { return has_event() || options.observer; }
  // The time of the last output, or the end of the span if the run looks for an event.
  [[nodiscard]] double end() const { return horizon; }

  const SolveOptions& options;
  double start;
  std::vector<double> times;  // The times of the outputs.
  double horizon;
  std::optional<double> dt;  // The fixed step, if one is given, cut to max_dt.
  double max_dt;
  Method method;
  bool has_step_limit;
  bool spares_fronts;                              // As in Tolerance.
  std::vector<std::optional<double>> field_atols;  // Empty if all fields use `atol`.
  std::size_t watched_field = 0;                   // The field that Reaches watches.
};

}  // namespace thetastep::detail
