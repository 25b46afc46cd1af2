#include "assembly/residual/nonlinear_row.hpp"

#include "assembly/residual/flux_limiter.hpp"
#include "assembly/terms/operator_row.hpp"

namespace thetastep::detail {
namespace {

EndTerm<Expr> end_term(const StateStencil& stencil, std::size_t side,
                       const EndFactorsOf<Expr>& factors) {
  return {factors,
          {stencil.end_value(side, Role::value), stencil.end_value(side, Role::inflow),
           stencil.end_value(side, Role::transfer)}};
}

}  // namespace

Expr divisor(const StateStencil& stencil) {
  const Law* capacity = stencil.law(Coefficient::capacity);
  if (capacity == nullptr || stencil.stores_amounts()) return 1;
  return volume_mean(stencil,
                     [&](std::size_t side) { return stencil.on_half_cell(*capacity, side); });
}

Expr rate_at(const StateStencil& stencil) {
  for (std::size_t side = 0; side < 2; ++side) {
    if (stencil.is_nearest(side) && stencil.end(side).pinned)
      return (stencil.end_value(side, Role::value) - stencil.u()) * (1 / no_capacity);
  }
  const Expr weight = row_weight(stencil);
  OperatorRow row = operator_row(stencil);
  Expr rate = load(stencil);
  if (stencil.structure().has_points) rate = rate + stencil.state(point_loads);
  Expr carried_in;
  for (std::size_t side = 0; side < 2; ++side) {
    if (!stencil.is_nearest(side) || !stencil.end(side).open()) continue;
    const auto figures = close_end(stencil, side, row);
    rate = rate + end_term(stencil, side, {figures[0], figures[1]}).rate(stencil.u());
    if (stencil.end(side).total) continue;
    const Expr through = stencil.node_area(side) * stencil.carried_at_end(side).first;
    carried_in = side == 0 ? carried_in + through : carried_in - through;
  }
  std::array<Expr, 2> rises;
  for (std::size_t side = 0; side < 2; ++side) {
    if (stencil.has(side) || !stencil.contact(side).is(0))
      rises[side] = stencil.beside(side) - stencil.u();
  }
  for_each_side(stencil, [&](std::size_t side) {
    const Carried& carried = stencil.carried(side);
    Expr through = stencil.area(side) * (carried.flux + carried.drift * 0.5 * rises[side]);
    if (stencil.closed())
      through = through + stencil.node_area(side) * stencil.carried_at_node(side).second;
    carried_in = side == 0 ? carried_in + through : carried_in - through;
    carried_in = carried_in - sharpening(stencil, side);
  });
  const auto& [lower, upper] = row.couplings;
  const Expr conducted =
      lower.same(upper) ? (rises[0] + rises[1]) * lower : lower * rises[0] + upper * rises[1];
  rate =
      conducted + (rate + row.sum * stencil.u() + (carried_in.is(0) ? 0 : per(carried_in, weight)));
  // A capacity that is not positive leads to a division by 0, so that no step can use the rate.
  return rate / maximum(divisor(stencil), 0);
}

Expr node_rate(const StateStencil& stencil) {
  Expr gain = -decay(stencil).loss * stencil.u();
  for (std::size_t side = 0; side < 2; ++side) {
    if (!stencil.is_nearest(side) || !stencil.end(side).open()) continue;
    if (stencil.end(side).pinned) return 0;
    gain = gain + stencil.node_area(side) * inflow_at(stencil, side);
  }
  if (const Law* flux = stencil.law(Coefficient::advective_flux);
      flux != nullptr && flux->is_rough_flux()) {
    gain = gain - volume_mean(stencil, [&](std::size_t side) {
             return stencil.node_area(side) *
                    per(stencil.on_half_cell(*flux, side), stencil.scale(side));
           });
  }
  return (load(stencil) + per(gain, row_weight(stencil))) / divisor(stencil);
}

Expr stored_at(const StateStencil& stencil, bool derivative) {
  return volume_mean(stencil, [&](std::size_t side) { return stencil.stored(side, derivative); });
}

Expr capacity_at(const StateStencil& stencil) {
  return stored_at(stencil, /*derivative=*/true) * divisor(stencil) *
         (row_weight(stencil) / row_volume(stencil));
}

Expr inflow_at(const StateStencil& stencil, std::size_t side) {
  const Expr unit = stencil.end(side).inflow_unit(stencil.at_end(Coefficient::diffusion, side));
  return end_term(stencil, side, {1, unit}).rate(stencil.u());
}

std::array<Expr, 2> end_responses(const StateStencil& stencil, std::size_t side) {
  OperatorRow row = operator_row(stencil);
  const auto figures = close_end(stencil, side, row);
  return {end_term(stencil, side, {figures[0], figures[1]}).coupling, figures[1]};
}

std::array<Expr, 3> matrix_row(const StateStencil& stencil, const Expr& rate, StateGraph& graph) {
  const Tangent tangent = stencil.tangent(rate);
  const Expr tau = graph.read(graph.evaluation_point.tau);
  const Expr mass = graph.read(graph.evaluation_point.mass);
  const Expr storage = stored_at(stencil, /*derivative=*/true) * mass;
  Expr sum = storage - tangent[by_all] * tau;
  if (const Law* source = stencil.law(Coefficient::source);
      source != nullptr && source->form.degree >= no_polynomial) {
    // A source such as sqrt(u) has an unbounded derivative at 0, which would make the row sum
    // negative and stop the step. So in a tail, where u is negligible beside the scale of the
    // solution, the row sum is kept above a share of its storage term. Both figures are empirical.
    constexpr double negligible = 1e-12;
    constexpr double least_share = 0.25;
    const Expr is_tail =
        absolute(stencil.u()) < graph.read(graph.evaluation_point.scale) * mass * negligible;
    sum = select(is_tail, maximum(sum, storage * least_share), sum);
  }
  return {tangent[by_previous] * tau, sum, tangent[by_next] * tau};
}

std::array<Expr, 4> cross_row(const StateStencil& stencil, const Expr& rate, std::size_t field,
                              StateGraph& graph) {
  const Tangent tangent = stencil.tangent(rate, field);
  const Expr tau = graph.read(graph.evaluation_point.tau);
  const Expr storage = stencil.tangent(stored_at(stencil, /*derivative=*/false), field)[by_own];
  return {tangent[by_previous] * tau,
          storage * graph.read(graph.evaluation_point.mass) - tangent[by_all] * tau,
          tangent[by_next] * tau, storage};
}

}  // namespace thetastep::detail
