// A common form for the two things that can be solved: a Problem and a Coupled system.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <thetastep/coupled.hpp>

namespace thetastep::detail {

// One problem, or several coupled fields with a Problem for each.
struct Statement {
  Statement(Problem problem) { problems.push_back(std::move(problem)); }
  // Gives every field a contact wherever any field has one. At each such place, either all the
  // fields have a resistance or none has, so that they all have the same unknowns.
  Statement(const Coupled& system);

  [[nodiscard]] const Grid& grid() const { return problems[0].grid; }
  // The start of a message about a field, which is empty for a single problem.
  [[nodiscard]] std::string label(std::size_t field) const;
  // A copy on another grid.
  [[nodiscard]] Statement on(const Grid& grid) const;

  std::vector<Problem> problems;
  std::vector<std::string> names;  // empty unless coupled
};

// The start of a message about a field.
std::string field_label(std::string_view name);
// Returns the index of `name` in `names`, and throws if it is not there. `given` starts the
// message, and says where the name was used.
std::size_t field_number(std::span<const std::string> names, std::string_view given,
                         std::string_view name);

}  // namespace thetastep::detail
