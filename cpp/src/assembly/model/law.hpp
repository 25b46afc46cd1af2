// A term of the equation that is evaluated with the solution, checked and laid on the grid.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "assembly/model/coupled_fields.hpp"
#include "assembly/model/samples.hpp"
#include "formula/analysis/solution_forms.hpp"

namespace thetastep::detail {

enum class Coefficient : std::uint8_t {
  diffusion,
  velocity,
  decay,
  source,
  capacity,
  // These can only be laws.
  storage,
  advective_flux,
  left_value,
  left_inflow,
  left_transfer,
  right_value,
  right_inflow,
  right_transfer,
};

// A capacity of 0 is given this value, which no step can tell from 0. So every row keeps its one
// form, and a backward Euler step of an instant moves the nodes that have no memory, and only them.
inline constexpr double no_capacity = 1e-120;
inline constexpr double instant = 1e-60;

// Of a law whose means need no table: three of Gauss's points integrate it.
inline constexpr int highest_exact_degree = 5;

// In the order of End::signals().
enum class Role : std::uint8_t { value, inflow, transfer };

constexpr Coefficient end_coefficient(std::size_t side, Role role) {
  return static_cast<Coefficient>(static_cast<std::size_t>(Coefficient::left_value) + 3 * side +
                                  static_cast<std::size_t>(role));
}

class Law {
 public:
  // The law of one layer, or of the whole rod: a number, a formula or a Field::Law.
  struct Layer {
    Field field;
    std::optional<Samples> share{};  // of each cell or half cell; none if it is all of every one
    bool empty = false;              // whether it stands for a capacity or a storage of 0
    std::vector<FieldDependency> dependencies{};  // for a formula's, or for what a function reads
    bool reads_own = true;                        // whether a function takes its own field

    FieldForm input = classify(field);

    [[nodiscard]] const Formula* formula() const { return formula_of(input); }
    [[nodiscard]] const Field::Law* function() const {
      const auto* called = std::get_if<forms::LawCallback>(&input);
      return called != nullptr ? called->function : nullptr;
    }
  };

  Law(Coefficient term, const char* term_name, const Field& given, const Mesh& mesh,
      Placement placement, Sign allowed, FieldIndex field_index);

  [[nodiscard]] bool on_faces() const {
    return which == Coefficient::diffusion || which == Coefficient::velocity ||
           which == Coefficient::advective_flux;
  }
  // Whether a node gains it by itself.
  [[nodiscard]] bool is_rate() const {
    return which == Coefficient::source || which == Coefficient::decay || at_an_end();
  }
  // Whether it may hold a node without capacity to a value, beyond what a diffusion does.
  [[nodiscard]] bool may_anchor() const {
    const bool is_factor = which == Coefficient::decay || which == Coefficient::velocity;
    return is_factor || (form.solution && (is_rate() || which == Coefficient::advective_flux));
  }
  // Whether it makes a flow that carries its own field.
  [[nodiscard]] bool carries() const {
    return which == Coefficient::velocity ||
           (which == Coefficient::advective_flux && form.solution);
  }
  [[nodiscard]] bool at_an_end() const { return which >= Coefficient::left_value; }
  [[nodiscard]] bool is_transfer() const {
    return which == end_coefficient(side(), Role::transfer);
  }
  [[nodiscard]] std::size_t side() const {
    return which >= end_coefficient(1, Role::value) ? 1 : 0;
  }
  // Whether one program can evaluate both.
  [[nodiscard]] bool alike(const Law& other) const;

  Coefficient which;
  const char* name;
  Sign sign;
  Field field;
  std::vector<Layer> layers;
  Form form;  // of all the layers together
  bool has_function = false;
  bool in_series = false;  // whether some cell's layers need their harmonic mean
};

}  // namespace thetastep::detail
