#include "assembly/residual/nonlinear_row.hpp"

#include "assembly/residual/flux_limiter.hpp"
#include "assembly/terms/operator_row.hpp"

namespace thetastep::detail {
namespace {

Expr exchange(const StateSite& site, std::size_t side) {
  return site.end_value(side, Role::transfer) * (site.end_value(side, Role::value) - site.u());
}

}  // namespace

Expr divisor(const StateSite& site) {
  const Law* capacity = site.law(Coefficient::capacity);
  if (capacity == nullptr || site.traits().stored) return 1;
  return volume_mean(site, [&](std::size_t side) { return site.on_half_cell(*capacity, side); });
}

Expr rate_at(const StateSite& site) {
  for (std::size_t side = 0; side < 2; ++side) {
    if (site.is_nearest(side) && site.end(side).pinned)
      return (site.end_value(side, Role::value) - site.u()) * (1 / no_capacity);
  }
  const Expr weight = row_weight(site);
  OperatorRow row = operator_row(site);
  Expr rate = load(site);
  if (site.traits().has_points) rate = rate + site.state(point_loads);
  Expr carried_in;
  for (std::size_t side = 0; side < 2; ++side) {
    if (!site.is_nearest(side) || !site.end(side).open()) continue;
    const auto figures = close_end(site, side, row);
    rate =
        rate + figures[0] * exchange(site, side) + figures[1] * site.end_value(side, Role::inflow);
    if (site.end(side).total) continue;
    const Expr through = site.node_area(side) * site.carried_at_end(side).first;
    carried_in = side == 0 ? carried_in + through : carried_in - through;
  }
  std::array<Expr, 2> rises;
  for (std::size_t side = 0; side < 2; ++side) {
    if (site.has(side) || !site.contact(side).is(0)) rises[side] = site.beside(side) - site.u();
  }
  for_each_side(site, [&](std::size_t side) {
    const Carried& carried = site.carried(side);
    Expr through = site.area(side) * (carried.flux + carried.drift * 0.5 * rises[side]);
    if (site.closed()) through = through + site.node_area(side) * site.carried_at_node(side).second;
    carried_in = side == 0 ? carried_in + through : carried_in - through;
    carried_in = carried_in - sharpening(site, side);
  });
  const auto& [lower, upper] = row.couplings;
  const Expr conducted =
      lower.same(upper) ? (rises[0] + rises[1]) * lower : lower * rises[0] + upper * rises[1];
  rate = conducted + (rate + row.sum * site.u() + (carried_in.is(0) ? 0 : per(carried_in, weight)));
  return rate / maximum(divisor(site), 0);  // so a capacity that is not positive gives no rate
}

Expr stored_at(const StateSite& site, bool derivative) {
  return volume_mean(site, [&](std::size_t side) { return site.stored(side, derivative); });
}

Expr capacity_at(const StateSite& site) {
  return stored_at(site, /*derivative=*/true) * divisor(site) *
         (row_weight(site) / row_volume(site));
}

Expr inflow_at(const StateSite& site, std::size_t side) {
  return exchange(site, side) +
         site.end(side).inflow_unit(site.at_end(Coefficient::diffusion, side)) *
             site.end_value(side, Role::inflow);
}

std::array<Expr, 3> matrix_row(const StateSite& site, const Expr& rate, StateGraph& graph) {
  const Tangent tangent = site.tangent(rate);
  const Expr tau = graph.read(graph.moment.tau);
  const Expr mass = graph.read(graph.moment.mass);
  const Expr held = stored_at(site, /*derivative=*/true) * mass;
  Expr sum = held - tangent[by_all] * tau;
  if (const Law* source = site.law(Coefficient::source);
      source != nullptr && source->form.degree >= no_polynomial) {
    // A root grows at no finite rate from 0, which must not stop a step in a tail that is all but
    // 0.
    const Expr is_tail = absolute(site.u()) < graph.read(graph.moment.scale) * mass * 1e-12;
    sum = select(is_tail, maximum(sum, held * 0.25), sum);
  }
  return {tangent[by_previous] * tau, sum, tangent[by_next] * tau};
}

std::array<Expr, 4> cross_row(const StateSite& site, const Expr& rate, std::size_t field,
                              StateGraph& graph) {
  const Tangent tangent = site.tangent(rate, field);
  const Expr tau = graph.read(graph.moment.tau);
  const Expr held = site.tangent(stored_at(site, /*derivative=*/false), field)[by_own];
  return {tangent[by_previous] * tau, held * graph.read(graph.moment.mass) - tangent[by_all] * tau,
          tangent[by_next] * tau, held};
}

}  // namespace thetastep::detail
