#include "stepping/integrators/integrator.hpp"

#include <algorithm>

#include "problem/method.hpp"
#include "stepping/integrators/explicit_integrator.hpp"
#include "stepping/integrators/implicit_integrator.hpp"

namespace thetastep::detail {

bool fit_side_by_side(std::span<const AssembledProblem> members) {
  return std::ranges::all_of(members, [&](const AssembledProblem& member) {
    return member.size() == members[0].size() && !member.structure().periodic &&
           !member.time_dependence().transfer_varies && vary_alike(members[0], member);
  });
}

std::unique_ptr<Integrator> make_integrator(std::span<AssembledProblem> members,
                                            const Method& method, bool side_by_side,
                                            ThreadPool& pool, bool checks_laws) {
  if (is_explicit(method, members[0].structure().consistent_mass) &&
      !members[0].solver_needs().newton) {
    return std::make_unique<ExplicitIntegrator>(members[0], pool);
  }
  return std::make_unique<ImplicitIntegrator>(members, method, side_by_side, checks_laws, pool);
}

}  // namespace thetastep::detail
