// Checks the fields of a coupled system, and gives them all the same unknowns.

#include "problem/statement.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "formula/table.hpp"
#include "problem/input_access.hpp"
#include "problem/spatial_breakpoints.hpp"
#include "support/text.hpp"

namespace thetastep::detail {
namespace {

// If some fields have a resistance at a contact, the others are given this negligible one. Their
// meshes then keep two vertices there as well; see ContactCell::tied.
inline constexpr double tied_resistance = 1e-300;

void require_names(std::span<const std::string> names) {
  if (names.empty() || names.size() > Coupled::most_fields) {
    refuse("equations has ", names.size(), " fields",
           names.empty() ? "" : text(", and \"", names[Coupled::most_fields], "\" is one too many"),
           ". Give from 1 to ", Coupled::most_fields,
           ": solve apart those that do not act on the rest.");
  }
  for (const std::string& name : names) {
    if (name.empty() || name == "x" || name == "t")
      refuse("A field is called \"", name, "\", but x and t are position and time. Rename it.");
    if (std::ranges::count(names, name) > 1)
      refuse("Two fields are called \"", name, "\". Rename one.");
    if (std::ranges::count(names, name + "_x") > 0)
      refuse("A field is called \"", name, "_x\", which is the slope of \"", name,
             "\". Rename it.");
  }
}

// If any field is periodic, makes all of them periodic. Throws if a field that is not periodic has
// transport or a boundary condition.
void join_ring(std::span<Problem> problems, std::span<const std::string> names) {
  const auto is_ring = [](const Problem& own) {
    return std::holds_alternative<Periodic>(own.left);
  };
  const auto ring = std::ranges::find_if(problems, is_ring);
  for (std::size_t f = 0; ring != problems.end() && f < problems.size(); ++f) {
    Problem& own = problems[f];
    if (is_ring(own)) continue;
    if (own.left.index() != 0 || own.right.index() != 0 || InputAccess::moves(own)) {
      refuse(field_label(names[f]), "left and right are not Periodic, but those of \"",
             names[static_cast<std::size_t>(ring - problems.begin())],
             "\" are. Make every field that moves Periodic, or none.");
    }
    own.left = own.right = Periodic{};
  }
}

// Gives all the fields contacts at the same nodes.
void share_contacts(std::span<Problem> problems) {
  const Grid& grid = problems[0].grid;
  const std::vector<double> edges =
      grid.tol() > 0 ? spatial_breakpoints(problems) : std::vector<double>();
  const std::span<const double> x = edges.empty() ? grid.x() : edges;
  // A field without transport needs two separate values at a contact where another field has a
  // partition, so that each value can follow the other field on its own side.
  const bool some_rest = !std::ranges::all_of(problems, InputAccess::moves);
  const auto nearest = [&](const Contact& contact) { return find_nearest(x, contact.x); };
  std::map<std::size_t, bool>
      resists;  // for each node with a contact, whether it needs two vertices
  for (const Problem& own : problems) {
    for (const Contact& contact : own.contacts)
      resists[nearest(contact)] |= contact.resistance != 0 || (some_rest && contact.partition != 1);
  }
  for (Problem& own : problems) {
    for (const auto& [node, any] : resists) {
      if (node == 0 || node + 1 == x.size()) continue;  // Mesh refuses a contact at an end.
      auto found = std::ranges::find(own.contacts, node, nearest);
      if (found == own.contacts.end()) found = own.contacts.insert(found, {x[node]});
      if (any && found->resistance == 0) found->resistance = tied_resistance;
    }
  }
}

}  // namespace

Statement::Statement(const Coupled& system) {
  for (const auto& [name, own] : system.equations) {
    names.push_back(name);
    problems.push_back({system.grid, own.initial, own.diffusion, own.velocity, own.decay,
                        own.source, own.capacity, system.geometry, own.conservative, own.left,
                        own.right, own.storage, own.advective_flux, own.contacts});
  }
  require_names(names);
  join_ring(problems, names);
  share_contacts(problems);
}

std::string Statement::label(std::size_t field) const {
  return names.empty() ? "" : field_label(names[field]);
}

Statement Statement::on(const Grid& grid) const {
  Statement moved = *this;
  for (Problem& problem : moved.problems) problem.grid = grid;
  return moved;
}

std::string field_label(std::string_view name) { return text("In field \"", name, "\": "); }

std::size_t field_number(std::span<const std::string> names, std::string_view given,
                         std::string_view name) {
  const auto found = std::ranges::find(names, name);
  if (found != names.end()) return static_cast<std::size_t>(found - names.begin());
  if (names.empty())
    refuse(given, " \"", name, "\", but the problem has a single field. Name fields in a Coupled.");
  std::string known;
  for (const std::string& own : names) known += text(known.empty() ? "\"" : ", \"", own, "\"");
  refuse(given, " \"", name, "\", which is no field. Use one of ", known, ".");
}

}  // namespace thetastep::detail
