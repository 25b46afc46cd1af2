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
  const double slack = 1e-12 * std::max(-a, b);
  std::set<double> found{a, b};
  const auto add = [&](double x) {
    if (x > a && x < b && *found.lower_bound(x - slack) > x + slack) found.insert(x);
  };
  for (const Problem& problem : problems) {
    for (const Contact& contact : problem.contacts) add(contact.x);
  }
  for (const Problem& problem : problems) {
    for_each_field(problem, [&](const char* name, const Field& field) {
      if (const auto* layers = field.as<Layers>()) std::ranges::for_each(layers->edges(), add);
      if (const PiecewiseCoefficient* piecewise = InputAccess::piecewise(field))
        std::ranges::for_each(piecewise->edges, add);
      if (const auto& point_values = InputAccess::point_values(field))
        std::ranges::for_each(point_values->positions, add);
      for_each_layer(field, [&](const Field& own, double from, double to) {
        const Table* const table = InputAccess::over_position(name, own);
        if (table == nullptr || table->kind() != Table::Kind::step) return;
        double x = next_point(*table, std::max(a, from));
        for (int count = 0; x < std::min(b, to) && count < 1'000'000; ++count) {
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
