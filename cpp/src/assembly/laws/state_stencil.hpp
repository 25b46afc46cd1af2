// A site that also knows the solution, so that its coefficients may be laws.
//
// A half cell has its node's solution and its cell's slope. A face takes the mean of the diffusion
// over the values between its two nodes. That is Kirchhoff's transformation: a steady flux is
// exact, a jump in the law leaves the flux continuous, and a front advances into nodes that do not
// diffuse.
#pragma once

#include <array>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "assembly/laws/law_reader.hpp"
#include "formula/analysis/derivative.hpp"

namespace thetastep::detail {

// What all the sites of some nonlinear rods share.
struct StateGraph {
  StateGraph(std::span<DiscreteProblem* const> problems, const Ordering& ordering);

  // A part of the moment: one number, or one for each lane.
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

// What the laws of flow carry through a face, per area.
struct Carried {
  Expr flux;   // the mean of the advective flux at its two nodes
  Expr drift;  // the mean of a velocity that does not conserve
  Expr wave;   // the mean speed of both, towards larger x
  Expr speed;  // which the advection scheme turns into a diffusion
};

// The states of a program are its own two, this, and then those of all coupled fields.
inline constexpr std::uint32_t point_loads = 2;

class StateStencil : public GraphStencil {
 public:
  // With `apart`, the node's own value is the second state and its neighbours' the first.
  StateStencil(StateGraph& graph, std::optional<std::size_t> unknown, bool apart = false);

  [[nodiscard]] bool stores_amounts() const { return state_.stored; }
  [[nodiscard]] const Expr& u() const { return u_[1]; }
  // At the node beyond a face; the boundary value at a fixed end.
  [[nodiscard]] const Expr& beside(std::size_t side) const { return u_[2 * side]; }
  [[nodiscard]] Expr slope(std::size_t side) const;
  // The same site, not `apart`.
  [[nodiscard]] StateStencil undivided() const {
    return apart_ ? StateStencil(state_, unknown_) : *this;
  }
  // That of the next unknown, if this is of one.
  [[nodiscard]] std::optional<StateStencil> neighbour(std::size_t side) const {
    if (!unknown_) return {};
    const std::size_t n = graph_.ordering.unknowns;
    return StateStencil(state_, (*unknown_ + n + 2 * side - 1) % n);
  }
  [[nodiscard]] Tangent tangent(const Expr& expr) const { return tangent(expr, u_); }
  // By another field.
  [[nodiscard]] Tangent tangent(const Expr& expr, std::size_t field) const {
    return tangent(expr, other(field));
  }
  // The node's value in either state; or with `point_loads`, what points add to its row.
  [[nodiscard]] Expr state(std::uint32_t index) const;
  [[nodiscard]] std::span<const Law> laws() const { return graph_.problems[0]->laws(); }
  [[nodiscard]] const Law* law(Coefficient which) const { return graph_.problems[0]->law(which); }

  // These hide those of a GraphStencil. A law of velocity is left to carried(), and one of capacity
  // to the caller.
  // NOLINTBEGIN(bugprone-derived-method-shadowing-base-method)
  [[nodiscard]] Expr field(Coefficient which, std::size_t side, Half half = Half::own) const;
  [[nodiscard]] Expr at_end(Coefficient which, std::size_t side) const;
  [[nodiscard]] Expr contact(std::size_t side) const;
  // NOLINTEND(bugprone-derived-method-shadowing-base-method)

  [[nodiscard]] Expr on_half_cell(const Law& law, std::size_t side) const;
  [[nodiscard]] const Carried& carried(std::size_t side) const;
  // What the laws of flow carry through an end, and the speed there; both towards larger x.
  [[nodiscard]] std::pair<Expr, Expr> carried_at_end(std::size_t side) const;
  // What they carry at the node, on one side: conserving, and not.
  [[nodiscard]] std::pair<Expr, Expr> carried_at_node(std::size_t side) const;
  [[nodiscard]] Expr end_value(std::size_t side, Role role) const;
  // Per volume of a half cell: the amount, or its derivative by the solution.
  [[nodiscard]] Expr stored(std::size_t side, bool derivative) const;

  using Read = FunctionRef<Expr(LawReader&, const LawPoint&)>;
  enum class Where : std::uint8_t { half_cell, face, end };
  // The law as read(reader, point) makes it, with its layers put together. `u` and `slope` are
  // the state's, and the point has them times the scale. Other fields are moved by `nudge` times
  // their own changes.
  [[nodiscard]] Expr combined(const Law& law, Where where, std::size_t side, const Expr& u,
                              const Expr& slope, Read read, const Expr& nudge = 0) const;
  // At an end, which for a fixed one is not this site's node.
  [[nodiscard]] const Expr& u_at_end(std::size_t side) const {
    return end(side).open() ? u() : beside(side);
  }
  [[nodiscard]] Expr slope_at_end(std::size_t side) const {
    return slope(end(side).open() ? 1 - side : side);
  }

 private:
  using Three = std::array<Expr, 3>;  // before, at and after the node

  [[nodiscard]] Three around(std::uint32_t index) const;
  [[nodiscard]] const Three& other(std::size_t field) const;
  [[nodiscard]] Tangent tangent(const Expr& expr, const Three& by) const;
  [[nodiscard]] Expr other_fields(const FieldDependency& dependency, Where where,
                                  std::size_t side) const;
  [[nodiscard]] Expr entry(std::uint32_t state, std::size_t unknown) const;
  [[nodiscard]] Expr share(const Law& law, std::size_t layer, Where where, std::size_t side) const;
  [[nodiscard]] Expr face_mean(const Law& law, std::size_t side) const;
  [[nodiscard]] std::pair<Expr, Expr> advected(Where where, std::size_t side, const Expr& u) const;
  [[nodiscard]] Carried work_out_carried(std::size_t side) const;
  // Whether the face on this side is taken over from the row before.
  [[nodiscard]] bool inherits(std::size_t side) const { return side == 0 && !unknown_ && !apart_; }

  StateGraph& state_;
  bool apart_;
  Three u_;
  mutable std::map<std::size_t, Three> others_;
  mutable std::array<std::optional<Carried>, 2> carried_;
  mutable std::array<std::optional<Expr>, 2> diffusion_;
};

}  // namespace thetastep::detail
