// Builds the expressions for the value, the derivative and the mean of a layer of a law.

#include "assembly/laws/law_reader.hpp"

#include <algorithm>
#include <limits>

#include "formula/analysis/derivative.hpp"
#include "formula/analysis/gauss.hpp"

namespace thetastep::detail {
namespace {

// The mean of value(u) from a to b, by a Gauss rule of at most three points.
template <class Value>
Expr by_quadrature(int degree, const Expr& a, const Expr& b, const Value& value) {
  if (a.same(b)) return value(a);
  const Expr middle = (a + b) * 0.5;
  Expr sum = 0;
  for (const auto& [place, weight] : gauss_rule(std::min(degree, highest_exact_degree)))
    sum = sum + value(middle + (b - a) * (place / 2)) * (weight / 2);
  return sum;
}

// Returns `u` inside the layer and NaN outside, where a called function is then not evaluated.
Expr masked(const LawPoint& point, const Expr& u) {
  return select(point.inside, u, std::numeric_limits<double>::quiet_NaN());
}

}  // namespace

LawReader::LawReader(StencilGraph& stencils, const EvaluationPoint& evaluation_point,
                     const Expr& scale, const Expr& difference, std::vector<Expr> dependency_scales,
                     Coefficient which, std::size_t layer_index)
    : stencils_(stencils),
      evaluation_point_(evaluation_point),
      scale_(scale),
      difference_(difference),
      dependency_scales_(std::move(dependency_scales)),
      which_(which),
      layer_index_(layer_index),
      formula_(layer().formula()) {
  if (formula_ != nullptr) forms_ = forms_of(*formula_);
}

const Law::Layer& LawReader::layer(std::size_t member) const {
  return stencils_.problems[member]->law(which_)->layers[layer_index_];
}

Expr LawReader::called(std::optional<LawCall>& call, bool extended, const LawPoint& point) {
  const Field::Law& law = *layer().function();
  if (!call) {
    const Mesh& mesh = stencils_.problems[0]->mesh();
    const double& t =
        which_ == Coefficient::storage ? evaluation_point_.storage_time : evaluation_point_.t;
    // A program merges its calls of one function, so a call may have several points for each node.
    // These limits trade the memory for compacting the points against the number of calls.
    constexpr std::size_t points_per_node = 16;
    constexpr std::size_t most_points = 1U << 16U;
    call.emplace(law,
                 LawCall::Setting{t, scale_, difference_, mesh.end(1) - mesh.end(0),
                                  std::min(points_per_node * mesh.x().size(), most_points),
                                  evaluation_point_.fine_differences, dependency_scales_},
                 extended);
  }
  const auto& [x, t, u, u_x] = point.at;
  std::vector<Expr> args{masked(point, u), x, law.of_slope ? u_x : 0};
  args.insert(args.end(), point.parameters.begin(), point.parameters.end());
  if (!layer().reads_own) args[0] = masked(point, applied(Op::frozen, {u}));
  return stencils_.graph.call(*call, args);
}

const Formula& LawReader::regularised_part(NodeId id) {
  const auto known = regularised_.find(id);
  return known != regularised_.end()
             ? known->second
             : regularised_.emplace(id, regularised(formula_->part(id))).first->second;
}

Expr LawReader::strict(const LawPoint& point) {
  if (formula_ == nullptr) return called(strict_call_, false, point);
  return formula_->at(point.at, point.parameters);
}

// A storage or a law of flow is read from a table if it depends on the solution alone, and is
// called or is dear to evaluate. A source is not, because a table could miss a narrow peak in it.
bool LawReader::tabulates_values() const {
  if (which_ != Coefficient::storage && which_ != Coefficient::advective_flux &&
      which_ != Coefficient::velocity)
    return false;
  if (formula_ == nullptr) {
    const Field::Law& law = *layer().function();
    return layer().reads_own && !law.of_position && !law.of_time && !law.of_slope &&
           layer().dependencies.empty();
  }
  // A reading costs about as much as one power or one function of the C library, and less than a
  // user's table or a regularised jump.
  std::size_t cost = 0;
  for (const NodeId id : formula_->graph->needed_for({&formula_->result, 1})) {
    const Op op = (*formula_->graph)[id].op;
    if (!forms_[id].solution) continue;
    if (op == Op::power || (op > Op::select && op < Op::table)) cost += 1;
    if (op == Op::table || op == Op::less || op == Op::less_equal) cost += 2;
  }
  // A formula is evaluated at every node, but a table only inside its own layer.
  const std::size_t layers = stencils_.problems[0]->law(which_)->layers.size();
  return forms_[formula_->result].of_solution_alone() && cost * layers > 1;
}

Expr LawReader::value(const LawPoint& point) {
  if (tabulates_values()) return tabulated(Polynomial::value, whole(), false, point, 0);
  if (formula_ == nullptr) return called(regularised_call_, true, point);
  return regularised_part(formula_->result).at(point.at, point.parameters);
}

Expr LawReader::slope(const LawPoint& point) {
  if (tabulates_values()) return tabulated(Polynomial::slope, whole(), false, point, 0);
  if (formula_ == nullptr) {
    if (!layer().reads_own) return 0;
    const Expr own = value(point);
    const Node node = stencils_.graph[own.id];
    return stencils_.graph.external(node).partial(0, stencils_.graph.args_of(node), own);
  }
  if (!slope_) slope_ = derivative(regularised_part(formula_->result), Formula::solution);
  const Expr found = slope_->at(point.at, point.parameters);
  return forms_[formula_->result].degree < no_polynomial ? found : clamped(found);
}

Expr LawReader::mean(const LawPoint& point, const Expr& from) {
  if (formula_ != nullptr) {
    std::map<NodeId, Expr> done;
    return mean_of(formula_->result, point, from, done);
  }
  const Field::Law& law = *layer().function();
  if (!layer().reads_own) return value(point);
  if (!law.of_time && !law.of_slope && layer().dependencies.empty() &&
      (!law.of_position || which_ == Coefficient::capacity))
    return tabulated(Polynomial::mean, whole(), law.of_position, point, from);
  return by_quadrature(no_polynomial, from, point.at[Formula::solution],
                       [&](const Expr& u) { return value(point.with(u)); });
}

// The mean of node `id` of the formula. An operation that is linear in the solution is applied to
// the means of its arguments, which separates the solution from the other inputs where possible.
Expr LawReader::mean_of(NodeId id, const LawPoint& point, const Expr& from,
                        std::map<NodeId, Expr>& done) {
  if (const auto known = done.find(id); known != done.end()) return known->second;
  const Node& node = (*formula_->graph)[id];
  const Form& form = forms_[id];
  const auto is_free = [&](std::size_t i) { return !forms_[node.args[i]].solution; };
  const bool is_linear = node.op == Op::add || node.op == Op::subtract || node.op == Op::negative ||
                         node.op == Op::copy || (node.op == Op::divide && is_free(1)) ||
                         (node.op == Op::multiply && (is_free(0) || is_free(1))) ||
                         (node.op == Op::select && is_free(0));
  const auto at = [&](const Expr& u) {
    return regularised_part(id).at(point.with(u).at, point.parameters);
  };
  const Expr& to = point.at[Formula::solution];
  const bool alone = form.of_solution_alone();
  const bool is_simple = form.degree <= highest_exact_degree;
  Expr found;
  if (!form.solution) {
    found = at(to);
  } else if (!is_simple && !alone && is_linear) {
    std::array<Expr, 3> args;
    for (std::size_t i = 0; i < 3; ++i) args[i] = mean_of(node.args[i], point, from, done);
    found = applied(node.op, args);
  } else if (!is_simple && (alone || which_ == Coefficient::capacity)) {
    found = tabulated(Polynomial::mean, id, form.position, point, from);
  } else {
    found = by_quadrature(form.degree, from, to, at);
  }
  return done[id] = found;
}

// Reads node `id` from a table, in which each mesh node has its own function if `by_node`.
Expr LawReader::tabulated(Polynomial::Reading what, NodeId id, bool by_node, const LawPoint& point,
                          const Expr& from) {
  const auto jumps = what == Polynomial::mean ? LawTable::Jumps::kept : LawTable::Jumps::ramped;
  std::unique_ptr<LawTable>& table = tables_[{id, jumps}];
  if (!table) table = make_table(id, by_node, jumps);
  const Expr number = by_node || !point.parameters.empty() ? point.number(by_node) : 0;
  return table->read(stencils_.graph, what, masked(point, point.at[Formula::solution]),
                     masked(point, from), number);
}

std::unique_ptr<LawTable> LawReader::make_table(NodeId id, bool by_node,
                                                LawTable::Jumps jumps) const {
  const auto nodes = stencils_.problems[0]->mesh().asked_x();
  const auto positions = by_node ? nodes : nodes.first(1);
  // Latent heat and reactions make narrow peaks. The bounds of a formula with roots and powers are
  // too loose to search quickly, so its other laws are only scanned.
  const bool expects_peaks = formula_ == nullptr
                                 ? which_ == Coefficient::capacity
                                 : !forms_[id].kinks || which_ == Coefficient::capacity ||
                                       stencils_.problems[0]->law(which_)->is_rate();
  const LawTable::Setting setting{jumps, expects_peaks, stencils_.ordering.rows(),
                                  evaluation_point_.scale.data()};
  if (formula_ == nullptr)
    return std::make_unique<LawTable>(*layer().function(), positions, setting);
  std::vector<Formula> formulas;
  for (std::size_t m = 0; m < (formula_->parameters.empty() ? 1 : stencils_.problems.size()); ++m) {
    const Formula own = layer(m).formula()->part(id);
    for (const double x : positions) {
      // Building a formula costs as much as many of the cheap iterations that poll_at() counts.
      constexpr std::size_t turns_per_formula = 64;
      poll_at(turns_per_formula * formulas.size() + (turns_per_formula - 1));
      formulas.push_back(Formula::built({}, [&](const Formula::Point& inputs, auto) {
        return own.at({x, 0, inputs[Formula::time], 0});
      }));
    }
  }
  return std::make_unique<LawTable>(formulas, setting);
}

// Only denominators that are linear in the solution are examined, since their root has a closed
// form.
Expr LawReader::crosses_a_pole(const LawPoint& point, const Expr& from) {
  Expr found = 0;
  if (formula_ == nullptr) return found;
  const Expr& to = point.at[Formula::solution];
  for (const NodeId id : formula_->graph->needed_for({&formula_->result, 1})) {
    const Node& node = (*formula_->graph)[id];
    if (node.op != Op::divide || forms_[node.args[1]].degree != 1) continue;
    const auto below = [&](const Expr& u) {
      return formula_->part(node.args[1]).at(point.with(u).at, point.parameters);
    };
    const auto size = [&](const Expr& u) { return absolute(value(point.with(u))); };
    const Expr root = from + (to - from) * (below(from) / (below(from) - below(to)));
    // The numerator may vanish at the root too. So the root counts as a pole only if the law is far
    // larger right beside it than at the two ends. Both numbers are empirical.
    constexpr double pole_height = 1e3;
    constexpr double offset = 1e-13;
    const Expr is_pole = (size(from) + size(to)) * pole_height < size(root + (to - from) * offset);
    found = maximum(found, select(below(from) * below(to) < 0, is_pole, 0));
  }
  return found;
}

void LawReader::forget() {
  for (const auto& [key, table] : tables_) table->forget();
}

}  // namespace thetastep::detail
