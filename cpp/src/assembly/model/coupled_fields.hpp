// The types through which one of several coupled fields refers to the others.
//
// All coupled fields have the same unknowns, so that their Jacobian consists of square blocks. To
// that end, the fields have contacts at the same nodes, and a Dirichlet node remains an unknown,
// whose row pins it to its value.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

namespace thetastep::detail {

class DiscreteProblem;

// The name, the problem and the current state of each field of a coupled system.
struct CoupledFields {
  std::vector<std::string> names;
  std::vector<const DiscreteProblem*> problems{};
  // The owner of this object keeps the states up to date, because linearising one field needs the
  // values of the others.
  std::vector<std::span<const double>> states{};
};

// Says which field of which coupled system a problem is.
struct FieldIndex {
  const CoupledFields* coupled_fields = nullptr;  // null for a single field
  std::size_t field = 0;
};

// A field that a law reads by name: its value, or its slope if `slope` is set.
struct FieldDependency {
  std::size_t field;
  bool slope;
};

}  // namespace thetastep::detail
