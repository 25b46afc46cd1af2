// Every boundary condition in one form. The end row of A u + b gains
//
//     reach transfer(t) (value(t) - u) + gain inflow(t).
//
// The factors `reach` and `gain` come from the mesh and the coefficients, and the three functions
// of time from the condition. At a Dirichlet end, the end row is that of the node next to the
// boundary, and transfer is 1.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include <thetastep/problem.hpp>

#include "assembly/model/law.hpp"
#include "assembly/model/mesh.hpp"
#include "assembly/model/signal.hpp"

namespace thetastep::detail {

// The diffusion and the inward velocity at an end, and half a cell or a cell further inside. They
// decide which conditions the end can take.
struct EndFlow {
  double diffusion, diffusion_inside;
  double inward, inward_inside;
  bool varies;  // whether the diffusion or the flow can change during the run
  bool by_law;  // whether the diffusion is a law, so that its values here are placeholders
};

// The next three structs hold the factors, the values and the result of the formula above. `Value`
// is a number, or an expression for a nonlinear problem.
template <class Value>
struct EndFactorsOf {
  Value reach, gain;
};
template <class Value>
struct EndValuesOf {
  Value value, inflow, transfer;
};
using EndFactors = EndFactorsOf<double>;
using EndValues = EndValuesOf<double>;

// The formula at the head of this file. Nothing else spells it out.
template <class Value>
struct EndTerm {
  EndTerm(const EndFactorsOf<Value>& factors, const EndValuesOf<Value>& at)
      : coupling(factors.reach * at.transfer), value(at.value), flux(factors.gain * at.inflow) {}

  // What the end adds to the rate of its row, whose unknown is `u`.
  [[nodiscard]] Value rate(const Value& u) const { return coupling * (value - u) + flux; }
  // The part of that rate which belongs to b. The rest is `-coupling u`, which belongs to A.
  [[nodiscard]] Value forcing() const { return coupling * value + flux; }

  Value coupling, value, flux;
};

// The condition at one end of the domain, checked and brought into the common form.
struct End {
  // `none` is an end without a condition, and `fixed` a Dirichlet end whose node is not an unknown.
  // `flux` is a Neumann, Robin or TotalFlux end.
  enum class Kind : std::uint8_t { none, fixed, flux, periodic };

  // If the problem is observed or coupled, a Dirichlet node must remain an unknown. Such an end is
  // "opened": its kind is `none`, but it still has its `value`.
  End(const Boundary& boundary, std::size_t end_side, const Mesh& mesh, bool observed,
      bool coupled);

  // Throws if the condition does not suit the diffusion and the flow at this end: either a
  // condition is missing, or the given one is of the wrong kind or can have no effect.
  void require_fit(const EndFlow& flow) const;
  [[nodiscard]] std::array<const NamedSignal*, 3> signals() const {
    return {&value, &inflow, &transfer};
  }
  [[nodiscard]] const char* name() const { return side == 0 ? "left" : "right"; }
  [[nodiscard]] bool varies() const {
    return value.varies() || inflow.varies() || transfer.varies();
  }
  // The diffusive flux into the domain that an `inflow` of 1 stands for.
  template <class Value>
  [[nodiscard]] Value inflow_unit(const Value& diffusion) const {
    if (!by_gradient) return 1;
    return side == 0 ? -diffusion : diffusion;
  }
  // Whether the value of the end node is a given function of time.
  [[nodiscard]] bool prescribed() const { return kind == Kind::fixed || (pinned && !laws[0]); }
  // Whether the end node is an unknown with a half cell to itself.
  [[nodiscard]] bool open() const { return kind == Kind::none || kind == Kind::flux; }

  std::size_t side;
  bool axis;
  double scale;  // the scale of the mesh here, by which the value and the inflow are divided
  Kind kind = Kind::none;
  bool by_gradient = false;  // whether `inflow` holds the gradient u_x instead of a flux
  bool total = false;        // whether the inflow includes what the flow carries
  bool opened = false;       // whether this is a Dirichlet end whose node is kept as an unknown
  bool pinned = false;       // whether the row of that unknown holds it to the Dirichlet value
  NamedSignal value, inflow, transfer;
  // For each Role, the law that was given in place of a signal, if any. The signal is then 1.
  std::array<std::optional<Field>, 3> laws;

 private:
  // Returns `signal`, unless it depends on the solution. In that case, stores it in `laws` and
  // returns 1.
  Signal set_law_aside(Role role, const Signal& signal);
};

}  // namespace thetastep::detail
