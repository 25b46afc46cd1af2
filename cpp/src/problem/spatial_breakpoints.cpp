// Collects the breakpoints in space from all the inputs of some problems.

#include "problem/spatial_breakpoints.hpp"

#include <algorithm>
#include <set>

#include "formula/table.hpp"
#include "problem/input_access.hpp"

namespace thetastep::detail {

std::vector<double> spatial_breakpoints(std::span<const Problem> problems,
                                        std::span<const double> more) {
  const double a = problems[0].grid.x().front();
  const double b = problems[0].grid.x().back();
  // Positions that are closer than this share of the largest coordinate differ only by rounding.
  constexpr double rounding = 1e-12;
  const double slack = rounding * std::max(-a, b);
  std::set<double> found{a, b};
  const auto add = [&](double x) {
    if (x > a && x < b && *found.lower_bound(x - slack) > x + slack) found.insert(x);
  };
  for (const Problem& problem : problems) {
    for (const Contact& contact : problem.contacts) add(contact.x);
  }
  for (const Problem& problem : problems) {
    for_each_field(problem, [&](const char* name, const Field& field) {
      match(
          classify(field, name),
          [&](forms::ConstantLayers own) { std::ranges::for_each(own.layers->edges(), add); },
          [&](forms::Piecewise own) { std::ranges::for_each(own.layers->edges, add); },
          [](auto) {});
      if (const auto& point_values = InputAccess::point_values(field))
        std::ranges::for_each(point_values->positions, add);
      for_each_layer(field, [&](const Field& own, double from, double to) {
        const FieldForm input = classify(own, name);
        if (!std::holds_alternative<forms::PositionTable>(input)) return;
        const Table* const table = std::get<forms::PositionTable>(input).table;
        if (table->kind() != Table::Kind::step) return;
        double x = next_point(*table, std::max(a, from));
        // This bounds the work for a table that repeats with a very short period.
        constexpr int most_edges = 1'000'000;
        for (int count = 0; x < std::min(b, to) && count < most_edges; ++count) {
          add(x);
          x = next_point(*table, x);
        }
      });
    });
  }
  std::ranges::for_each(more, add);
  return {found.begin(), found.end()};
}

}  // namespace thetastep::detail
