// One part of a law of some rods, as expressions: its value, its slope, and its mean over the
// solution.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "assembly/laws/evaluation_point.hpp"
#include "assembly/laws/law_calls.hpp"
#include "assembly/terms/graph_stencil.hpp"

namespace thetastep::detail {

// Where a law is read.
struct LawPoint {
  Formula::Point at;
  std::vector<Expr> parameters{};            // the links first
  Expr inside = 1;                           // 0 where the part does not hold
  FunctionRef<Expr(bool by_node)> number{};  // of the node, or else of the member

  [[nodiscard]] LawPoint with(const Expr& u) const {
    LawPoint moved = *this;
    moved.at[Formula::solution] = u;
    return moved;
  }
};

class LawReader {
 public:
  LawReader(StencilGraph& stencils, const EvaluationPoint& evaluation_point, const Expr& scale,
            const Expr& difference, std::vector<Expr> dependency_scales, Coefficient which,
            std::size_t part);

  // As the caller wrote it.
  Expr strict(const LawPoint& point);
  // The rest are softened; see solution_forms.hpp.
  Expr value(const LawPoint& point);
  Expr slope(const LawPoint& point);
  // Between the point's solution and another value. It is exact, unless the law mixes the solution
  // with position, time or the slope in a way that cannot be taken apart; a capacity's always is.
  Expr mean(const LawPoint& point, const Expr& from);
  // 1 if the law is infinite between those two values, else 0.
  Expr crosses_a_pole(const LawPoint& point, const Expr& from);
  void forget();

 private:
  [[nodiscard]] const Law::Layer& part(std::size_t member = 0) const;
  Expr called(std::optional<LawCall>& call, bool extended, const LawPoint& point);
  const Formula& regularised_part(NodeId id);
  Expr mean_of(NodeId id, const LawPoint& point, const Expr& from, std::map<NodeId, Expr>& done);
  Expr tabulated(NodeId id, bool by_node, const LawPoint& point, const Expr& from);
  [[nodiscard]] std::unique_ptr<MeanCall> make_means(NodeId id, bool by_node) const;

  StencilGraph& stencils_;
  const EvaluationPoint& evaluation_point_;
  Expr scale_, difference_;
  std::vector<Expr> dependency_scales_;
  Coefficient which_;
  std::size_t part_;
  const Formula* formula_;
  std::vector<Form> forms_;
  std::map<NodeId, Formula> regularised_;
  std::optional<Formula> slope_;
  std::optional<LawCall> strict_call_, regularised_call_;
  std::map<NodeId, std::unique_ptr<MeanCall>> means_;
};

}  // namespace thetastep::detail
