#include "assembly/residual/row_checks.hpp"

#include <algorithm>
#include <limits>

#include "assembly/residual/nonlinear_row.hpp"
#include "assembly/terms/operator_row.hpp"

namespace thetastep::detail {

using Where = StateStencil::Where;

// A sink such as u / (K + u) gives a step a second, spurious solution beyond its pole.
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
      // Layers that are plain numbers add the same to both reads, so the comparison cancels them.
      found = maximum(found, read(nothing) < read(crosses));
    });
  }
  return found;
}

bool can_hide_a_band(const Law& law) {
  return law.form.degree >= no_polynomial && !law.has_function &&
         (law.which == Coefficient::source || law.which == Coefficient::decay);
}

// The law's exact mean between the two states is compared with the mean of its chord. A jump or a
// bend also moves the mean, but it takes most samples off the chord, whereas a narrow band catches
// at most one of three. So the median distance of three samples from the chord measures the jump or
// bend, and any difference in the mean beyond twice that distance is put down to a band.
Expr missed_rate(const StateStencil& stencil) {
  // The outer two samples lie at these shares of the way from one state to the other.
  constexpr double early = 0.3;
  constexpr double late = 0.7;
  // A difference below this share of the mean is taken as an error of the mean itself.
  constexpr double mean_rounding = 1e-9;
  // A comparison in a law is regularised to a very short ramp, on which the values disagree with
  // the mean. Changes of u that are small enough to lie on such a ramp are therefore ignored.
  constexpr double least_relative_change = 1e-6;
  constexpr double least_change = 1e-25;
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
      const Expr bend = maximum(minimum(off(early), off(late)),
                                minimum(maximum(off(early), off(late)), off(0.5)));  // the median
      const Expr mean = read(stencil.u(), [&](LawReader& reader, const LawPoint& at) {
        return reader.mean(at, from * stencil.scale(side));
      });
      const Expr apart = absolute(stencil.u() - from);
      Expr found = absolute(mean - first - rise * 0.5) - bend * 2 - absolute(mean) * mean_rounding;
      if (which == Coefficient::source) found = per(found, stencil.scale(side));
      return select(absolute(from) * least_relative_change + least_change < apart,
                    select(Expr(0) < found, found, 0), 0);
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
      // The slope of a storage that has no formula comes from differences, so noise may make it
      // slightly negative. This share of the typical slope is forgiven.
      constexpr double slope_noise = 1e-6;
      least = law.has_function
                  ? absolute(value) / graph.read(graph.evaluation_point.scale) * -slope_noise
                  : 0;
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
  // An inward speed is ignored if it is negligible beside the speed in the end's cell, or
  // altogether. Both thresholds are empirical.
  constexpr double relative_noise = 1e-6;
  constexpr double absolute_noise = 1e-12;
  return select(stencil.carried(1 - side).speed * relative_noise + absolute_noise < inward, inward,
                0);
}

}  // namespace thetastep::detail
