// Every boundary condition in one form. The end row of A u + b gains
//
//     reach transfer(t) (value(t) - u) + gain inflow(t).
//
// For a Dirichlet end that row is the node next to it, and transfer is 1.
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

// The diffusion and the inward velocity at an end, and half a cell or a cell further in.
struct EndFlow {
  double diffusion, diffusion_inside;
  double inward, inward_inside;
  bool varies;
  bool by_law;  // whether the diffusion only stands in for one
};

// In the next three, `Value` is a number, or an expression for a nonlinear problem.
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

struct End {
  enum class Kind : std::uint8_t { none, fixed, flux, periodic };

  // For a rod that is observed or coupled, a Dirichlet end becomes one without a condition, which
  // keeps its value.
  End(const Boundary& boundary, std::size_t end_side, const Mesh& mesh, bool observed,
      bool coupled);

  // Throws if the equation needs another kind of condition here, or none.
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
  // Whether the end node has its value over time.
  [[nodiscard]] bool prescribed() const { return kind == Kind::fixed || (pinned && !laws[0]); }
  // Whether the end node is an unknown with a half cell to itself.
  [[nodiscard]] bool open() const { return kind == Kind::none || kind == Kind::flux; }

  std::size_t side;
  bool axis;
  double scale;  // of the mesh, by which the value and the inflow are divided
  Kind kind = Kind::none;
  bool by_gradient = false;
  bool total = false;   // whether the inflow includes what the flow carries
  bool opened = false;  // whether it was fixed
  bool pinned = false;  // whether its row then holds it to its value
  NamedSignal value, inflow, transfer;
  std::array<std::optional<Field>, 3> laws;  // each in place of a signal, which is then 1

 private:
  Signal own_part(Role role, const Signal& signal);
};

}  // namespace thetastep::detail
