// Steady states with closed forms.

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(steady_state)

template <class Exact>
double error(const ts::Problem& problem, const Exact& exact, const ts::Space& space = {}) {
  return largest_difference(ts::steady_state(problem, space).u, sample(problem.grid.x(), exact));
}

BOOST_AUTO_TEST_CASE(exponential_fitting_is_exact_in_a_boundary_layer) {
  const ts::Problem problem{.grid = ts::Grid({0, 0.3, 0.5, 0.9, 0.97, 1}),
                            .diffusion = 0.02,
                            .velocity = 1,
                            .left = ts::Dirichlet{0.0},
                            .right = ts::Dirichlet{1.0}};
  BOOST_TEST(error(problem, [](double x) { return std::expm1(50 * x) / std::expm1(50); }) < 1e-14);
  const auto central = ts::steady_state(problem, ts::FiniteDifference{ts::Advection::central});
  BOOST_TEST((central.concerns.at(0) == ts::Concern::oscillation));
  // The values at the nodes are exact, but linear interpolation between them is not.
  BOOST_TEST((ts::steady_state(problem).concerns == std::vector{ts::Concern::resolution}));
}

BOOST_AUTO_TEST_CASE(the_resistances_of_a_wall_add_up) {
  const ts::Problem wall{.grid = ts::Grid::uniform(0, 1, 7),  // the edge falls between nodes
                         .diffusion = ts::Layers({0, 0.4, 1}, {2, 0.5}),
                         .left = ts::Robin{.transfer = 10, .ambient = 30},
                         .right = ts::Dirichlet{0.0}};
  const double flux = 30 / (1.0 / 10 + 0.4 / 2 + 0.6 / 0.5);
  const auto exact = [&](double x) {
    return x < 0.4 ? 30 - flux * (0.1 + x / 2) : flux * (1 - x) / 0.5;
  };
  BOOST_TEST(error(wall, exact) < 1e-12);
  BOOST_TEST(error(wall, exact, ts::FiniteElement{}) < 1e-12);
}

BOOST_AUTO_TEST_CASE(a_heated_cylinder_and_sphere) {
  for (const auto geometry : {ts::Geometry::cylinder, ts::Geometry::sphere}) {
    const ts::Problem body{.grid = ts::Grid::uniform(0, 1, 9),
                           .diffusion = 1,
                           .source = 2 * (1 + static_cast<int>(geometry)),
                           .geometry = geometry,
                           .right = ts::Dirichlet{0.0}};
    BOOST_TEST(error(body, [](double r) { return 1 - r * r; }) < 1e-13);
  }
}

BOOST_AUTO_TEST_CASE(none_or_many_are_refused) {
  ts::Problem problem = sine_rod(10);
  problem.left = problem.right = ts::Neumann{};
  CHECK_REFUSED("No unique steady state", ts::steady_state(problem));
  problem.source = 1;
  CHECK_REFUSED("net inflow", ts::steady_state(problem));
  problem.left = ts::Dirichlet{[](double t) { return t; }};
  CHECK_REFUSED("depends on time", ts::steady_state(problem));
}

BOOST_AUTO_TEST_SUITE_END()
