#include "postprocess/node_fluxes.hpp"

#include <cmath>

#include "assembly/model/stencil.hpp"
#include "support/checks.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {

NodeFluxes::NodeFluxes(DiscreteProblem& problem, const Field& source)
    : problem_(problem),
      about_(problem_),
      bands_(HalfCell::all_bands * about_.length()),
      rates_(problem_.size()) {
  if (const auto& point_values = InputAccess::point_values(source)) {
    for (const double x : point_values->positions)
      points_.push_back({place_point(problem_.mesh(), "source", x), 0});
  }
}

bool NodeFluxes::is_fixed(std::size_t i) const {
  return (i == 0 && problem_.ends()[0].opened) ||
         (i + 1 == problem_.size() && problem_.ends()[1].opened);
}

// The net gain of a node's half cells, which is what the node must store.
double NodeFluxes::surplus(std::size_t i) const {
  return band(i, HalfCell::inlet) + (half(i, 0, HalfCell::gain) + half(i, 1, HalfCell::gain)) -
         (half(i, 0, HalfCell::through) + half(i, 1, HalfCell::through));
}

double NodeFluxes::capacity(std::size_t i) const {
  return half(i, 0, HalfCell::capacity) + half(i, 1, HalfCell::capacity);
}

// A storage that depends on time changes even at a constant u. This takes that change off the gain
// of each half cell.
void NodeFluxes::take_up_in_time() {
  const Law* const storage = problem_.law(Coefficient::storage);
  if (storage == nullptr || !storage->form.time) return;
  // This balances the truncation error of a first-order difference against rounding.
  constexpr double relative_step = 1e-7;
  const double step = about_.step_of_storage(relative_step);
  later_.resize(bands_.size());
  about_.half_cells(later_.data(), step);
  for (std::size_t i = 0; i < problem_.size(); ++i) {
    for (std::size_t side = 0; side < 2; ++side) {
      const std::size_t at =
          band_entry<HalfCell::all_bands>(i, side * HalfCell::bands + HalfCell::amount);
      half(i, side, HalfCell::gain) -= (later_[at] - bands_[at]) / step;
    }
  }
}

// A conservative velocity is sampled only in the middle of each cell, and may jump at a node. It is
// therefore extrapolated to the node, with the gentler of the slopes to the neighbouring cells.
double NodeFluxes::velocity_at_node(std::size_t cell, std::size_t side) const {
  const Mesh& mesh = problem_.mesh();
  const Samples& velocity = problem_.field(Coefficient::velocity);
  if (cell == mesh.end_cell(side)) return velocity.end(side);
  const double own = velocity.at(cell, 0);
  const auto slope = [&](std::size_t towards) -> std::optional<double> {
    if (cell == mesh.end_cell(towards))
      return (velocity.end(towards) - own) / (mesh.end(towards) - mesh.middle(cell));
    const std::size_t other = cell + 2 * towards - 1;
    if (mesh.contact_cell(other) != nullptr) return {};
    return (velocity.at(other, 0) - own) / (mesh.middle(other) - mesh.middle(cell));
  };
  const auto before = slope(0);
  const auto after = slope(1);
  const double chosen =
      before && after ? gentler(*before, *after) : before.value_or(after.value_or(0));
  return own + chosen * (mesh.x()[cell + side] - mesh.middle(cell));
}

void NodeFluxes::add_conservative_flow(double t) {
  if (!problem_.structure().conservative || !problem_.structure().has_flow) return;
  problem_.sample(Coefficient::velocity, t);
  for (std::size_t i = 0; i < problem_.size(); ++i) {
    poll_at(i);
    const NodeStencil stencil{problem_, i};
    for_each_side(stencil, [&](std::size_t side) {
      const double carried = (side == 0 ? -1 : 1) * stencil.node_area(side) *
                             velocity_at_node(stencil.cell(side), 1 - side) * state_[i];
      half(i, side, HalfCell::carried) += carried;
      if (!stencil.has(1 - side) && !stencil.closed()) band(i, HalfCell::inlet) += carried;
    });
  }
}

void NodeFluxes::add_points(double t) {
  for (std::size_t p = 0; p < points_.size(); ++p) {
    auto& [place, value] = points_[p];
    value = problem_.points().values[p].at(t);
    half(unknown(place.cell), 1, HalfCell::gain) += (1 - place.fraction) * value;
    half(unknown(place.cell + 1), 0, HalfCell::gain) += place.fraction * value;
  }
}

// The conductance between unknowns i and i + 1, through a cell or a contact.
double NodeFluxes::conductance(std::size_t i) const {
  const NodeStencil stencil{problem_, i};
  return stencil.has(1) ? half(i, 1, HalfCell::conductance) : stencil.contact(1);
}

// A very thin cell, a nearly perfect contact or a well-mixed layer conducts so well that the
// difference in u across it is mostly rounding, and does not give the flux. Such a face is called
// *stiff* here. The nodes of a stretch of stiff faces change at one common rate, and the fluxes
// follow from that instead.
void NodeFluxes::correct_stiff_faces() {
  const std::size_t faces = problem_.size() - 1;
  double least = infinity;
  for (std::size_t i = 0; i < faces; ++i) {
    if (conductance(i) > 0) least = std::min(least, conductance(i));
  }
  // A face is stiff if it is a contact or conducts this many times better than the poorest face,
  // and if its difference in u is within so many roundings. Both thresholds are empirical.
  constexpr double least_contrast = 1e4;
  constexpr double most_roundings = 1e7;
  const auto is_stiff = [&](std::size_t i) {
    return (conductance(i) > least_contrast * least || !NodeStencil{problem_, i}.has(1)) &&
           std::abs(state_[i + 1] - state_[i]) <= most_roundings * epsilon * std::abs(state_[i]);
  };
  for (std::size_t first = 0; first < faces; ++first) {
    poll_at(first);
    std::size_t last = first;
    while (last < faces && is_stiff(last)) ++last;
    if (last > first) correct_faces(std::exchange(first, last), last);
  }
}

// Corrects the fluxes between the unknowns `first` and `last`, so that those unknowns change at one
// rate. No flux is changed by more than the rounding of u could explain.
void NodeFluxes::correct_faces(std::size_t first, std::size_t last) {
  // A generous estimate of the rounding error in a computed state.
  constexpr double roundings_of_u = 64;
  double all = 0;
  double total_capacity = 0;
  for (std::size_t i = first; i <= last; ++i) {
    all += surplus(i);
    total_capacity += capacity(i);
  }
  const double rate = is_fixed(first)  ? end_rates_[0]
                      : is_fixed(last) ? end_rates_[1]
                                       : all / total_capacity;
  double left_over = is_fixed(first) ? rate * total_capacity - all : 0;
  for (std::size_t i = first; i < last; ++i) {
    left_over += surplus(i) - rate * capacity(i);
    const double most = roundings_of_u * epsilon * std::abs(state_[i]) * conductance(i);
    const double change = std::clamp(left_over, -most, most);
    left_over -= change;
    if (NodeStencil{problem_, i}.has(1)) {
      half(i, 1, HalfCell::through) += change;
      half(i + 1, 0, HalfCell::through) -= change;
    } else {
      band(i, HalfCell::inlet) -= change;
      band(i + 1, HalfCell::inlet) += change;
    }
  }
}

// Finds u' at each unknown.
void NodeFluxes::find_rates() {
  const std::size_t n = problem_.size();
  for (std::size_t i = 0; i < n; ++i)
    rates_[i] = is_fixed(i) ? end_rates_[i == 0 ? 0 : 1] : surplus(i) / capacity(i);
  if (!problem_.structure().consistent_mass) return;
  if (!mass_) {
    const auto coupling = [&](std::size_t side) {
      return tabulate<double>(n, [&](std::size_t i) {
        return is_fixed(i) ? 0 : half(i, side, HalfCell::overlap) / capacity(i);
      });
    };
    const std::array couplings{coupling(0), coupling(1)};
    const auto diagonal =
        tabulate<double>(n, [&](std::size_t i) { return 1 - couplings[0][i] - couplings[1][i]; });
    mass_.emplace(
        Tridiagonal<double>(couplings[0], diagonal, couplings[1], problem_.structure().periodic));
  }
  require_finite("The flux", rates_.span());
  mass_->solve(rates_.span(), rates_.span());
}

void NodeFluxes::move_to(double t, std::span<const double> state, Span known) {
  state_ = state;
  about_.move_to(t, state);
  about_.half_cells(bands_.data());
  for (const End& end : problem_.ends())
    end_rates_[end.side] = end.opened ? end.value.trend(t, known) : 0;
  take_up_in_time();
  add_conservative_flow(t);
  add_points(t);
  for (const End& end : problem_.ends()) {
    // A Dirichlet value that depends on other fields has no known rate of change, so it is given
    // the rate of the neighbouring node.
    const std::size_t inner = end.side == 0 ? 1 : problem_.size() - 2;
    if (end.opened && end.laws[0]) end_rates_[end.side] = surplus(inner) / capacity(inner);
  }
  correct_stiff_faces();
  find_rates();
}

NodeFluxes::Cell NodeFluxes::cell(std::size_t j) const {
  const std::array unknowns{unknown(j), unknown(j + 1)};
  Cell found{
      .total = {}, .diffusive = {}, .face = 0, .peclet = half(unknowns[0], 1, HalfCell::peclet)};
  for (std::size_t end = 0; end < 2; ++end) {
    const std::size_t i = unknowns[end];
    const auto own = [&](HalfCell::Band k) { return half(i, 1 - end, k); };
    const double rightwards = end == 0 ? 1 : -1;
    const double taken_up = own(HalfCell::capacity) * rates_[i] +
                            own(HalfCell::overlap) * (rates_[unknowns[1 - end]] - rates_[i]);
    const bool is_given = !NodeStencil{problem_, i}.has(end) && !is_fixed(i);
    const double total = is_given ? band(i, HalfCell::inlet)
                                  : own(HalfCell::through) - own(HalfCell::gain) + taken_up;
    found.total[end] = rightwards * total;
    found.diffusive[end] = rightwards * (total - own(HalfCell::carried));
    found.face += rightwards * own(HalfCell::through) / 2;
  }
  return found;
}

}  // namespace thetastep::detail
