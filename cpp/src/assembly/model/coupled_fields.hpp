// What a field knows of those that it is coupled to.
//
// All of them have the same unknowns, so that their rows make up blocks: a Dirichlet node stays
// among them, with a row that pins it, and they share their contacts.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

namespace thetastep::detail {

class DiscreteProblem;

struct CoupledFields {
  std::vector<std::string> names;
  std::vector<const DiscreteProblem*> problems{};
  // Their owner keeps them up to date for whatever linearises a rod.
  std::vector<std::span<const double>> states{};
};

struct FieldIndex {
  const CoupledFields* coupled_fields = nullptr;  // null for a single field
  std::size_t field = 0;
};

// Another field, or its slope, that a law reads.
struct FieldDependency {
  std::size_t field;
  bool slope;
};

}  // namespace thetastep::detail
