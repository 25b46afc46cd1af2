#include "assembly/residual/row_checks.hpp"

#include <algorithm>
#include <limits>

#include "assembly/residual/nonlinear_row.hpp"
#include "assembly/terms/operator_row.hpp"

namespace thetastep::detail {

using Where = StateSite::Where;

// A sink such as u / (K + u) has a second, false solution beyond its pole.
Expr crosses_a_pole(const StateSite& site) {
  const Expr from = site.state(1);
  const auto nothing = [](LawReader&, const LawPoint&) { return Expr(); };
  Expr found;
  for (const Law& law : site.laws()) {
    if (!law.is_rate() || !law.form.poles || (law.at_an_end() && !site.is_nearest(law.side())))
      continue;
    for_each_side(site, [&](std::size_t side) {
      const auto crosses = [&](LawReader& reader, const LawPoint& at) {
        return reader.crosses_a_pole(at, from * site.scale(law.at_an_end() ? law.side() : side));
      };
      const auto read = [&](StateSite::Read how) {
        return law.at_an_end()
                   ? site.combined(law, Where::end, law.side(), site.u(), 0, how)
                   : site.combined(law, Where::half_cell, side, site.u(), site.slope(side), how);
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
Expr missed_rate(const StateSite& site) {
  const Expr from = site.state(1);
  Expr sum;
  for (const Coefficient which : {Coefficient::source, Coefficient::decay}) {
    const Law* law = site.law(which);
    if (law == nullptr || !can_hide_a_band(*law)) continue;
    const Expr missed = volume_mean(site, [&](std::size_t side) {
      const auto read = [&](const Expr& u, StateSite::Read how) {
        return site.combined(*law, Where::half_cell, side, u, site.slope(side), how);
      };
      const auto value = [](LawReader& reader, const LawPoint& at) { return reader.value(at); };
      const Expr first = read(from, value);
      const Expr rise = read(site.u(), value) - first;
      const auto off = [&](double share) {
        return absolute(read(from + (site.u() - from) * share, value) - first - rise * share);
      };
      const Expr bend = maximum(minimum(off(0.3), off(0.7)),
                                minimum(maximum(off(0.3), off(0.7)), off(0.5)));  // the median
      const Expr mean = read(site.u(), [&](LawReader& reader, const LawPoint& at) {
        return reader.mean(at, from * site.scale(side));
      });
      const Expr apart = absolute(site.u() - from);
      Expr found = absolute(mean - first - rise * 0.5) - bend * 2 - absolute(mean) * 1e-9;
      if (which == Coefficient::source) found = per(found, site.scale(side));
      // On the ramp of a comparison the softened values differ from the mean.
      return select(absolute(from) * 1e-6 + 1e-25 < apart, select(Expr(0) < found, found, 0), 0);
    });
    sum = sum + (which == Coefficient::decay ? missed * absolute(site.u()) : missed);
  }
  return sum * (row_volume(site) / row_weight(site)) / divisor(site);
}

bool can_be_unsound(const Law& law) {
  return law.sign != Sign::any || law.which == Coefficient::storage ||
         law.form.degree >= no_polynomial;
}

Expr fault_at(const StateSite& site, const Law& law, std::optional<std::size_t> end, bool all,
              StateGraph& graph) {
  if (!can_be_unsound(law) && !all) return 0;
  if (end && !(law.at_an_end() ? law.side() == *end
                               : law.on_faces() && site.end(*end).kind == End::Kind::fixed))
    return 0;
  constexpr double most = std::numeric_limits<double>::max();
  constexpr double tiny = std::numeric_limits<double>::min();
  const auto fault = [&](Where where, std::size_t side, const Expr& u, const Expr& slope) {
    const Expr nudge = per(graph.read(graph.moment.nudge), site.scale(side));
    const auto read = [&](StateSite::Read how) {
      return site.combined(
          law, where, side, u + nudge, slope + nudge / site.width(site.has(side) ? side : 1 - side),
          how,
          law.form.others ? graph.read(graph.moment.nudge) / graph.read(graph.moment.scale) : 0);
    };
    Expr value = read([](LawReader& reader, const LawPoint& at) { return reader.strict(at); });
    Expr least = law.sign == Sign::any ? -most : 0;
    if (law.sign == Sign::positive && !site.traits().stored) value = value - tiny;
    if (law.which == Coefficient::storage) {
      // Differences have their noise.
      least = law.has_function ? absolute(value) / graph.read(graph.moment.scale) * -1e-6 : 0;
      // NOLINTNEXTLINE(misc-redundant-expression): it passes on a NaN
      value = value - value +
              read([](LawReader& reader, const LawPoint& at) { return reader.slope(at); });
    }
    return all ? value : select(least <= value, select(value <= most, 0, value), value);
  };
  if (end) return fault(Where::end, *end, site.u_at_end(*end), site.slope_at_end(*end));
  std::optional<Expr> first;
  for_each_side(site, [&](std::size_t side) {
    const Expr found = fault(Where::half_cell, side, site.u(), site.slope(side));
    first = first && !first->same(found) ? select(*first, *first, found) : found;
  });
  return first.value_or(0);
}

Expr carried_in_at(const StateSite& site, std::size_t side) {
  const End& end = site.end(side);
  if (end.kind != End::Kind::flux || end.total || end.axis) return 0;
  const double inwards = side == 0 ? 1 : -1;
  const auto [flux, speed] = site.carried_at_end(side);
  const Expr enters = select(speed, Expr(0) < speed * inwards, Expr(0) < flux * inwards);
  return select(enters, flux * inwards * site.scale(side), 0);
}

Expr unmet_inflow(const StateSite& site, std::size_t side) {
  const End& end = site.end(side);
  if (end.kind != End::Kind::none || end.axis || end.opened) return 0;
  const Expr rightward =
      site.carried_at_end(side).second + site.at_end(Coefficient::velocity, side);
  const Expr inward = side == 0 ? rightward : -rightward;
  return select(site.carried(1 - side).speed * 1e-6 + 1e-12 < inward, inward, 0);
}

}  // namespace thetastep::detail
