// Turns one layer of a law into expressions: its value, its derivative with respect to the
// solution, and its mean over a range of the solution.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "assembly/laws/evaluation_point.hpp"
#include "assembly/laws/law_calls.hpp"
#include "assembly/laws/law_table.hpp"
#include "assembly/terms/graph_stencil.hpp"

namespace thetastep::detail {

// The arguments at which a law is evaluated.
struct LawPoint {
  Formula::Point at;
  std::vector<Expr> parameters{};  // the values of the dependencies, then the other parameters
  Expr inside = 1;                 // the share that the layer fills, which is 0 outside the layer
  // Returns the index of the node if `by_node`, and otherwise the index of the member.
  FunctionRef<Expr(bool by_node)> number{};

  [[nodiscard]] LawPoint with(const Expr& u) const {
    LawPoint moved = *this;
    moved.at[Formula::solution] = u;
    return moved;
  }
};

// Builds the expressions of one layer of one law, for all the problems of a StencilGraph. It owns
// the functions that those expressions call.
class LawReader {
 public:
  LawReader(StencilGraph& stencils, const EvaluationPoint& evaluation_point, const Expr& scale,
            const Expr& difference, std::vector<Expr> dependency_scales, Coefficient which,
            std::size_t layer_index);

  // The value of the law exactly as the caller wrote it, which may be NaN.
  Expr strict(const LawPoint& point);
  // The value of the regularised law; see regularised() in solution_forms.hpp.
  Expr value(const LawPoint& point);
  // The derivative of value() with respect to the solution.
  Expr slope(const LawPoint& point);
  // The mean of the law over the values of the solution between `from` and the point's. The mean is
  // exact, unless the law mixes the solution with position, time, the slope or other fields in a
  // way that cannot be separated; Gauss' rule then approximates it. The mean of a capacity that is
  // integrated to a stored amount is always exact.
  Expr mean(const LawPoint& point, const Expr& from);
  // An expression that is 1 if the law has a pole between `from` and the point's solution, and
  // otherwise 0.
  Expr crosses_a_pole(const LawPoint& point, const Expr& from);
  // Says that the caller's function may have changed since it was tabulated.
  void forget();

 private:
  [[nodiscard]] const Law::Layer& layer(std::size_t member = 0) const;
  Expr called(std::optional<LawCall>& call, bool extended, const LawPoint& point);
  const Formula& regularised_part(NodeId id);
  Expr mean_of(NodeId id, const LawPoint& point, const Expr& from, std::map<NodeId, Expr>& done);
  // The node of the whole formula, or 0 for a called function.
  [[nodiscard]] NodeId whole() const { return formula_ != nullptr ? formula_->result : 0; }
  [[nodiscard]] bool tabulates_values() const;
  Expr tabulated(Polynomial::Reading what, NodeId id, bool by_node, const LawPoint& point,
                 const Expr& from);
  [[nodiscard]] std::unique_ptr<LawTable> make_table(NodeId id, bool by_node,
                                                     LawTable::Jumps jumps) const;

  StencilGraph& stencils_;
  const EvaluationPoint& evaluation_point_;
  Expr scale_, difference_;
  std::vector<Expr> dependency_scales_;
  Coefficient which_;
  std::size_t layer_index_;
  const Formula* formula_;
  std::vector<Form> forms_;
  std::map<NodeId, Formula> regularised_;
  std::optional<Formula> slope_;
  std::optional<LawCall> strict_call_, regularised_call_;
  std::map<std::pair<NodeId, LawTable::Jumps>, std::unique_ptr<LawTable>> tables_;
};

}  // namespace thetastep::detail
