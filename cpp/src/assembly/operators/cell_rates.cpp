#include "assembly/operators/cell_rates.hpp"

#include <algorithm>
#include <cmath>

#include "assembly/model/ordering.hpp"
#include "assembly/model/storage.hpp"
#include "assembly/terms/face_flux.hpp"
#include "support/interrupt.hpp"

namespace thetastep::detail {

void CellRates::include(double h, double k, double speed, double c) {
  if (speed > 0) peclet = std::max(peclet, speed * h / k);
  if (std::abs(c - no_capacity) < no_capacity / 2) return;
  diffusion = std::max(diffusion, k / (c * h * h));
  courant = std::max(courant, speed / (c * h));
}

CellRates cell_rates(const DiscreteProblem& problem) {
  CellRates most;
  const auto raise = [](double& largest, double value) { largest = std::max(largest, value); };
  const std::size_t slots =
      Ordering::natural(problem.size(), problem.structure().equal_rows).slots();
  for (std::size_t slot = 0; slot < slots; ++slot) {
    poll_at(slot);
    const NodeStencil stencil{problem, slot + 1 == slots ? problem.size() - 1 : slot};
    // Two things limit the step as a transfer coefficient at an end does: the conductance of a
    // contact, and the flow at a closed node, which is one at a contact or a TotalFlux end.
    double exchange = stencil.contact(0) + stencil.contact(1);
    for_each_side(stencil, [&](std::size_t side) {
      const double c = stencil.field(Coefficient::capacity, side);
      most.include(stencil.width(side), stencil.field(Coefficient::diffusion, side),
                   std::abs(stencil.field(Coefficient::velocity, side)), c);
      const auto [flow, coupling] = face_flux(stencil, side);
      most.negative_coupling |= coupling < 0;
      if (c == no_capacity) return;
      raise(most.decay, stencil.field(Coefficient::decay, side) / c);
      if (stencil.closed()) exchange += std::abs(flow) / 2;
      const double damping = std::max(2 * coupling + flow, 0.0);
      const double wave = flow == 0 ? 0 : flow * (flow / damping);
      raise(most.transport, std::max(damping, wave) / (2 * half_cell_capacity(stencil, side)));
    });
    if (exchange > 0) raise(most.exchange, exchange / row_weight(stencil));
  }
  return most;
}

}  // namespace thetastep::detail
