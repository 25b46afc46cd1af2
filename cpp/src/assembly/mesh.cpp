#include "assembly/mesh.hpp"

#include <algorithm>

#include "formula/table.hpp"
#include "support/text.hpp"

namespace thetastep::detail {

Place locate(std::span<const double> nodes, const char* name, double x) {
  const double slack = 1e-13 * std::max(-nodes.front(), nodes.back());
  if (!(x >= nodes.front() - slack && x <= nodes.back() + slack)) {
    refuse(name, "=", x, " is not on the grid. Give positions from ", nodes.front(), " to ",
           nodes.back(), ".");
  }
  const std::size_t cell = find_interval(nodes, x);
  return {cell, std::clamp((x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]), 0.0, 1.0)};
}

}  // namespace thetastep::detail
