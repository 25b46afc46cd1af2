// A stencil that also knows the solution, so that its coefficients may be laws.
//
// On a half cell, a law is evaluated with the solution at the node and the slope of the cell. On a
// face, the diffusion is its mean over the values of the solution between the two nodes, which is
// Kirchhoff's transformation. With that mean a steady flux is exact, a jump in the law leaves the
// flux continuous, and a front advances into nodes where the diffusion is 0.
#pragma once

#include <array>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "assembly/laws/law_reader.hpp"
#include "formula/analysis/derivative.hpp"

namespace thetastep::detail {

// What all the stencils of a group of nonlinear problems share: the graph, the point at which the
// graph is evaluated, and the readers of the laws.
struct StateGraph {
  StateGraph(std::span<DiscreteProblem* const> problems, const Ordering& ordering);

  // Returns an input of the graph that reads a member of `evaluation_point` on every run. The
  // member is one number, or one number for each lane.
  Expr read(const double& value) { return read(&value, 0); }
  Expr read(const PerLane& values) { return read(values.data(), 1); }
  LawReader& reader(Coefficient which, std::size_t layer);

  StencilGraph stencils;
  bool stored = false;  // Whether S is a stored amount, or else u itself.
  EvaluationPoint evaluation_point;
  std::map<std::pair<Coefficient, std::size_t>, LawReader> readers;

 private:
  Expr read(const double* values, std::size_t stride);
  std::vector<std::pair<const double*, Expr>> reads_;
};

// What the laws of flow, which are the velocity and the advective flux, carry through a unit area
// of a face.
struct Carried {
  Expr flux;       // the mean of the conservative flux at the two nodes of the cell
  Expr drift;      // the mean velocity, in the non-conservative form
  Expr wave;       // the mean wave speed of the flux and the drift together, towards larger x
  Expr speed;      // the speed from which the advection scheme works out its numerical diffusion
  Expr fastest{};  // the larger magnitude of the wave speeds at the two nodes
};

// The index of the state array that holds what point sources add to each row. States 0 and 1 are
// values of the problem's own field, and the states after this one are the coupled fields.
inline constexpr std::uint32_t point_loads = 2;

// A GraphStencil whose coefficients are expressions of the solution at the node and its neighbours.
class StateStencil : public GraphStencil {
 public:
  // The solution is normally read from state 0. With `apart`, the node's own value is read from
  // state 1 instead, so that it can be varied while its neighbours stay fixed.
  StateStencil(StateGraph& graph, std::optional<std::size_t> unknown, bool apart = false);

  [[nodiscard]] bool stores_amounts() const { return state_.stored; }
  [[nodiscard]] const Expr& u() const { return u_[1]; }
  // The solution at the neighbouring node, which is the boundary value at a fixed end.
  [[nodiscard]] const Expr& beside(std::size_t side) const { return u_[2 * side]; }
  [[nodiscard]] Expr slope(std::size_t side) const;
  // The same stencil without `apart`.
  [[nodiscard]] StateStencil undivided() const {
    return apart_ ? StateStencil(state_, unknown_) : *this;
  }
  // The stencil of the neighbouring unknown, or nothing if this stencil stands for all inner rows.
  [[nodiscard]] std::optional<StateStencil> neighbour(std::size_t side) const {
    if (!unknown_) return {};
    const std::size_t n = graph_.ordering.unknowns;
    return StateStencil(state_, (*unknown_ + n + 2 * side - 1) % n);
  }
  // The derivatives of `expr` with respect to the solution at the node and at its neighbours.
  [[nodiscard]] Tangent tangent(const Expr& expr) const { return tangent(expr, u_); }
  // The derivatives of `expr` with respect to another field at those three nodes.
  [[nodiscard]] Tangent tangent(const Expr& expr, std::size_t field) const {
    return tangent(expr, other(field));
  }
  // The node's entry in state array `index`; see `point_loads` for the indices.
  [[nodiscard]] Expr state(std::uint32_t index) const;
  [[nodiscard]] std::span<const Law> laws() const { return graph_.problems[0]->laws(); }
  [[nodiscard]] const Law* law(Coefficient which) const { return graph_.problems[0]->law(which); }

  // These three hide the functions of GraphStencil. field() does not evaluate a law of velocity,
  // which is left to carried(), or a law of capacity, which is left to the caller.
  // NOLINTBEGIN(bugprone-derived-method-shadowing-base-method)
  [[nodiscard]] Expr field(Coefficient which, std::size_t side, Half half = Half::own) const;
  [[nodiscard]] Expr at_end(Coefficient which, std::size_t side) const;
  [[nodiscard]] Expr contact(std::size_t side) const;
  // NOLINTEND(bugprone-derived-method-shadowing-base-method)

  [[nodiscard]] Expr on_half_cell(const Law& law, std::size_t side) const;
  // Returns `speed`, but limited and without a derivative at a face that EvaluationPoint::upwinds
  // applies to.
  [[nodiscard]] Expr unless_upwinded(std::size_t side, const Expr& speed,
                                     const Expr& conductance) const;
  [[nodiscard]] const Carried& carried(std::size_t side) const;
  // The flux that the laws of flow carry through an end, and the wave speed there. Both are
  // positive towards larger x.
  [[nodiscard]] std::pair<Expr, Expr> carried_at_end(std::size_t side) const;
  // The flux that the laws of flow carry at the node, on one side of it. The first of the pair is
  // the conservative part, and the second the non-conservative part.
  [[nodiscard]] std::pair<Expr, Expr> carried_at_node(std::size_t side) const;
  [[nodiscard]] Expr end_value(std::size_t side, Role role) const;
  // The amount stored in a unit volume of a half cell, or its derivative with respect to the
  // solution.
  [[nodiscard]] Expr stored(std::size_t side, bool derivative) const;

  using Read = FunctionRef<Expr(LawReader&, const LawPoint&)>;
  enum class Where : std::uint8_t { half_cell, face, end };
  // Evaluates each layer of `law` with read(reader, point), and averages the layers by their
  // shares. `u` and `slope` are values of the state, and are multiplied by the scale of the mesh
  // before the law sees them. Each other field is shifted by `nudge` times the typical size of its
  // changes.
  [[nodiscard]] Expr combined(const Law& law, Where where, std::size_t side, const Expr& u,
                              const Expr& slope, Read read, const Expr& nudge = 0) const;
  // The solution and its slope at an end. A fixed end lies one cell beyond this stencil's node.
  [[nodiscard]] const Expr& u_at_end(std::size_t side) const {
    return end(side).open() ? u() : beside(side);
  }
  [[nodiscard]] Expr slope_at_end(std::size_t side) const {
    return slope(end(side).open() ? 1 - side : side);
  }

 private:
  using Three = std::array<Expr, 3>;  // at the previous node, this node and the next

  [[nodiscard]] Three around(std::uint32_t index) const;
  [[nodiscard]] const Three& other(std::size_t field) const;
  [[nodiscard]] Tangent tangent(const Expr& expr, const Three& by) const;
  [[nodiscard]] Expr dependency_value(const FieldDependency& dependency, Where where,
                                      std::size_t side) const;
  [[nodiscard]] Expr entry(std::uint32_t state, std::size_t unknown) const;
  [[nodiscard]] Expr share(const Law& law, std::size_t layer, Where where, std::size_t side) const;
  [[nodiscard]] Expr face_mean(const Law& law, std::size_t side) const;
  [[nodiscard]] std::pair<Expr, Expr> advected(Where where, std::size_t side, const Expr& u) const;
  [[nodiscard]] Carried work_out_carried(std::size_t side) const;
  // Whether the values on this side's face are copied from the previous row, which shares the face,
  // instead of being computed again.
  [[nodiscard]] bool inherits(std::size_t side) const { return side == 0 && !unknown_ && !apart_; }

  StateGraph& state_;
  bool apart_;
  Three u_;
  mutable std::map<std::size_t, Three> others_;
  mutable std::array<std::optional<Carried>, 2> carried_;
  mutable std::array<std::optional<Expr>, 2> diffusion_;
};

}  // namespace thetastep::detail
