// A law is a coefficient or boundary value that is evaluated together with the solution. Most laws
// depend on the solution, but a capacity that varies in time and layers that are not all numbers
// are treated as laws too.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "assembly/model/coupled_fields.hpp"
#include "assembly/model/samples.hpp"
#include "formula/analysis/solution_forms.hpp"

namespace thetastep::detail {

// The inputs of the equation. The first five are held as Samples unless they are laws.
enum class Coefficient : std::uint8_t {
  diffusion,
  velocity,
  decay,
  source,
  capacity,
  // The rest can only be laws.
  storage,
  advective_flux,
  left_value,
  left_inflow,
  left_transfer,
  right_value,
  right_inflow,
  right_transfer,
};

// A capacity of 0 is replaced by `no_capacity`, which no real step can tell from 0, so that all
// rows keep the same form. `instant` is a step length far above `no_capacity` and far below any
// real time scale. A backward Euler step of that length therefore solves for the algebraic unknowns
// and leaves the others unchanged.
inline constexpr double no_capacity = 1e-120;
inline constexpr double instant = 1e-60;

// The highest degree of polynomial that the three-point Gauss rule integrates exactly. The mean of
// such a law needs no piecewise approximation.
inline constexpr int highest_exact_degree = 5;

// The three signals of an end, in the order of End::signals().
enum class Role : std::uint8_t { value, inflow, transfer };

constexpr Coefficient end_coefficient(std::size_t side, Role role) {
  return static_cast<Coefficient>(static_cast<std::size_t>(Coefficient::left_value) + 3 * side +
                                  static_cast<std::size_t>(role));
}

// One law of a problem, checked and divided into its layers on the mesh.
class Law {
 public:
  // The law in one layer, or in the whole domain. `field` is a number, a formula or a Field::Law.
  struct Layer {
    Field field;
    // The fraction of each cell or half cell that the layer fills. It is absent if the law has no
    // layers.
    std::optional<Samples> share{};
    bool empty = false;  // whether it stands for a capacity or a storage of 0
    // The fields and slopes that the formula or the function reads by name.
    std::vector<FieldDependency> dependencies{};
    bool reads_own = true;  // whether the function depends on the value of its own field

    FieldForm input = classify(field);

    [[nodiscard]] const Formula* formula() const { return formula_of(input); }
    [[nodiscard]] const Field::Law* function() const {
      const auto* called = std::get_if<forms::LawCallback>(&input);
      return called != nullptr ? called->function : nullptr;
    }
  };

  Law(Coefficient term, const char* term_name, const Field& given, const Mesh& mesh,
      Placement placement, Sign allowed, FieldIndex field_index);

  // Whether the law is part of the flux through the faces between nodes.
  [[nodiscard]] bool on_faces() const {
    return which == Coefficient::diffusion || which == Coefficient::velocity ||
           which == Coefficient::advective_flux;
  }
  // Whether the law adds directly to the rate of a node: a source, a decay or a boundary value.
  [[nodiscard]] bool is_rate() const {
    return which == Coefficient::source || which == Coefficient::decay || at_an_end();
  }
  // Whether the law may fix the level of the solution in a region without capacity. Diffusion
  // cannot, since it determines the solution only up to a constant.
  [[nodiscard]] bool may_anchor() const {
    const bool is_factor = which == Coefficient::decay || which == Coefficient::velocity;
    return is_factor || (form.solution && (is_rate() || which == Coefficient::advective_flux));
  }
  // Whether the law makes a flow that carries the law's own field.
  [[nodiscard]] bool carries() const {
    return which == Coefficient::velocity ||
           (which == Coefficient::advective_flux && form.solution);
  }
  // Whether the law is an advective flux that may be infinitely steep somewhere.
  [[nodiscard]] bool is_rough_flux() const {
    return which == Coefficient::advective_flux && form.solution && !form.slope &&
           (form.kinks || has_function);
  }
  [[nodiscard]] bool at_an_end() const { return which >= Coefficient::left_value; }
  [[nodiscard]] bool is_transfer() const {
    return which == end_coefficient(side(), Role::transfer);
  }
  // The end to which a boundary law belongs.
  [[nodiscard]] std::size_t side() const {
    return which >= end_coefficient(1, Role::value) ? 1 : 0;
  }
  // Whether one program can evaluate this law and `other`, each in its own SIMD lanes.
  [[nodiscard]] bool alike(const Law& other) const;

  Coefficient which;
  const char* name;
  Sign sign;
  Field field;
  std::vector<Layer> layers;
  Form form;                  // what the layers depend on, taken together
  bool has_function = false;  // whether some layer has no formula, and must be called
  bool in_series = false;  // whether some cell holds several layers, and needs their harmonic mean
};

}  // namespace thetastep::detail
