#include "assembly/residual/row_checks.hpp"

#include <algorithm>
#include <limits>

#include "assembly/residual/nonlinear_row.hpp"
#include "assembly/terms/operator_row.hpp"

namespace thetastep::detail {

using Where = StateStencil::Where;

// A sink such as u / (K + u) has a second, false solution beyond its pole.
Expr crosses_a_pole(const StateStencil& stencil) {
  const Expr from = stencil.state(1);
  const auto nothing = [](LawReader&, const LawPoint&) { return Expr(); };
  Expr found;
  for (const Law& law : stencil.laws()) {
    if (!law.is_rate() || !law.form.poles || (law.at_an_end() && !stencil.is_nearest(law.side())))
      continue;
    for_each_side(stencil, [&](std::size_t side) {
      const auto crosses = [&](LawReader& reader, const LawPoint& at) {
        return reader.crosses_a_pole(at, from * stencil.scale(law.at_an_end() ? law.side() : side));
      };
      const auto read = [&](StateStencil::Read how) {
        return law.at_an_end() ? stencil.combined(law, Where::end, law.side(), stencil.u(), 0, how)
                               : stencil.combined(law, Where::half_cell, side, stencil.u(),
                                                  stencil.slope(side), how);
      };
      found = maximum(found, read(nothing) < read(crosses));  // layers that are numbers add to both
    });
  }
  return found;
}

bool can_hide_a_band(const Law& law) {
  return law.form.degree >= no_polynomial && !law.has_function &&
         (law.which == Coefficient::source || law.which == Coefficient::decay);
}

// A jump or a bend takes samples off the chord, and a narrow band at most one of three. What the
// true mean is off by beyond that, a band or a peak has added.
Expr missed_rate(const StateStencil& stencil) {
  const Expr from = stencil.state(1);
  Expr sum;
  for (const Coefficient which : {Coefficient::source, Coefficient::decay}) {
    const Law* law = stencil.law(which);
    if (law == nullptr || !can_hide_a_band(*law)) continue;
    const Expr missed = volume_mean(stencil, [&](std::size_t side) {
      const auto read = [&](const Expr& u, StateStencil::Read how) {
        return stencil.combined(*law, Where::half_cell, side, u, stencil.slope(side), how);
      };
      const auto value = [](LawReader& reader, const LawPoint& at) { return reader.value(at); };
      const Expr first = read(from, value);
      const Expr rise = read(stencil.u(), value) - first;
      const auto off = [&](double share) {
        return absolute(read(from + (stencil.u() - from) * share, value) - first - rise * share);
      };
      const Expr bend = maximum(minimum(off(0.3), off(0.7)),
                                minimum(maximum(off(0.3), off(0.7)), off(0.5)));  // the median
      const Expr mean = read(stencil.u(), [&](LawReader& reader, const LawPoint& at) {
        return reader.mean(at, from * stencil.scale(side));
      });
      const Expr apart = absolute(stencil.u() - from);
      Expr found = absolute(mean - first - rise * 0.5) - bend * 2 - absolute(mean) * 1e-9;
      if (which == Coefficient::source) found = per(found, stencil.scale(side));
      // On the ramp of a comparison the softened values differ from the mean.
      return select(absolute(from) * 1e-6 + 1e-25 < apart, select(Expr(0) < found, found, 0), 0);
    });
    sum = sum + (which == Coefficient::decay ? missed * absolute(stencil.u()) : missed);
  }
  return sum * (row_volume(stencil) / row_weight(stencil)) / divisor(stencil);
}

bool can_be_unsound(const Law& law) {
  return law.sign != Sign::any || law.which == Coefficient::storage ||
         law.form.degree >= no_polynomial;
}

Expr fault_at(const StateStencil& stencil, const Law& law, std::optional<std::size_t> end, bool all,
              StateGraph& graph) {
  if (!can_be_unsound(law) && !all) return 0;
  if (end && !(law.at_an_end() ? law.side() == *end
                               : law.on_faces() && stencil.end(*end).kind == End::Kind::fixed))
    return 0;
  constexpr double most = std::numeric_limits<double>::max();
  constexpr double tiny = std::numeric_limits<double>::min();
  const auto fault = [&](Where where, std::size_t side, const Expr& u, const Expr& slope) {
    const Expr nudge = per(graph.read(graph.evaluation_point.nudge), stencil.scale(side));
    const auto read = [&](StateStencil::Read how) {
      return stencil.combined(
          law, where, side, u + nudge,
          slope + nudge / stencil.width(stencil.has(side) ? side : 1 - side), how,
          law.form.others
              ? graph.read(graph.evaluation_point.nudge) / graph.read(graph.evaluation_point.scale)
              : 0);
    };
    Expr value = read([](LawReader& reader, const LawPoint& at) { return reader.strict(at); });
    Expr least = law.sign == Sign::any ? -most : 0;
    if (law.sign == Sign::positive && !stencil.stores_amounts()) value = value - tiny;
    if (law.which == Coefficient::storage) {
      // Differences have their noise.
      least =
          law.has_function ? absolute(value) / graph.read(graph.evaluation_point.scale) * -1e-6 : 0;
      // NOLINTNEXTLINE(misc-redundant-expression): it passes on a NaN
      value = value - value +
              read([](LawReader& reader, const LawPoint& at) { return reader.slope(at); });
    }
    return all ? value : select(least <= value, select(value <= most, 0, value), value);
  };
  if (end) return fault(Where::end, *end, stencil.u_at_end(*end), stencil.slope_at_end(*end));
  std::optional<Expr> first;
  for_each_side(stencil, [&](std::size_t side) {
    const Expr found = fault(Where::half_cell, side, stencil.u(), stencil.slope(side));
    first = first && !first->same(found) ? select(*first, *first, found) : found;
  });
  return first.value_or(0);
}

Expr carried_in_at(const StateStencil& stencil, std::size_t side) {
  const End& end = stencil.end(side);
  if (end.kind != End::Kind::flux || end.total || end.axis) return 0;
  const double inwards = side == 0 ? 1 : -1;
  const auto [flux, speed] = stencil.carried_at_end(side);
  const Expr enters = select(speed, Expr(0) < speed * inwards, Expr(0) < flux * inwards);
  return select(enters, flux * inwards * stencil.scale(side), 0);
}

Expr unmet_inflow(const StateStencil& stencil, std::size_t side) {
  const End& end = stencil.end(side);
  if (end.kind != End::Kind::none || end.axis || end.opened) return 0;
  const Expr rightward =
      stencil.carried_at_end(side).second + stencil.at_end(Coefficient::velocity, side);
  const Expr inward = side == 0 ? rightward : -rightward;
  return select(stencil.carried(1 - side).speed * 1e-6 + 1e-12 < inward, inward, 0);
}

}  // namespace thetastep::detail
