// Total fluxes, contacts, points and nodes without capacity.

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(balances)

BOOST_AUTO_TEST_CASE(a_settling_tank_keeps_its_content) {
  ts::Problem tank{.grid = ts::Grid::uniform(0, 1, 100),
                   .initial = 1,
                   .diffusion = 0.1,
                   .velocity = 0.5,
                   .conservative = true,
                   .left = ts::TotalFlux{},
                   .right = ts::TotalFlux{}};
  const ts::Solution solution = ts::solve(tank, 50);
  BOOST_TEST(solution.warnings.empty());
  BOOST_TEST(largest_difference(ts::content(tank, solution.u), Vector{1, 1}) < 1e-11);
  BOOST_TEST(std::abs(solution.u.back() / 5.03392 - 1) < 0.05 * 0.05 / 6);
  BOOST_TEST(largest_difference(ts::steady_state(tank).u, solution.profile(1)) < 1e-5);
  BOOST_TEST(std::abs(ts::flux(tank, solution.profile(1), 50, 0.4, {.total = true})) < 1e-5);

  tank.left = ts::Neumann{};
  const ts::Solution open = ts::solve(tank, 1);
  BOOST_TEST_REQUIRE(open.warnings.size() == 1U);
  BOOST_TEST((open.concerns == std::vector{ts::Concern::ends}));
  BOOST_TEST(open.warnings[0].find("TotalFlux") != std::string::npos);
  BOOST_TEST(ts::Stepper(tank, ts::TrBdf2{}, 1).warnings() == open.warnings);
}

BOOST_AUTO_TEST_CASE(a_resistance_a_partition_a_gap_and_a_point_in_series) {
  // With a flux of 1, u drops by 1 over each cell and by 3 over the resistance.
  const ts::Problem wall{.grid = ts::Grid::uniform(0, 4, 4),
                         .diffusion = 1,
                         .source = ts::Points{{0}, {1}},
                         .capacity = ts::Layers({0, 2, 4}, {1, 0}),
                         .left = ts::Neumann{},
                         .right = ts::Dirichlet{0},
                         .contacts = {{.x = 3, .resistance = 3}, {.x = 1, .partition = 2}}};
  const Vector at_rest{4, 3, 6, 5, 4, 1, 0};
  BOOST_TEST(ts::positions(wall) == (Vector{0, 1, 1, 2, 3, 3, 4}));
  BOOST_TEST(largest_difference(ts::steady_state(wall).u, at_rest) < 1e-13);
  BOOST_TEST(largest_difference(ts::flux(wall, at_rest, {}, Vector{0.5, 1, 3, 4}), Vector(4, 1)) <
             1e-13);
  Vector u = ts::initial_state(wall);
  ts::Stepper(wall, ts::Theta::crank_nicolson(), 0.25).advance(u, 0, 4000);
  BOOST_TEST(largest_difference(u, at_rest) < 1e-11);
}

BOOST_AUTO_TEST_CASE(what_cannot_be_stated_is_refused) {
  ts::Problem slab = sine_rod(10);
  slab.contacts = {{.x = 0.55}};
  CHECK_REFUSED("Grid.layered", ts::validate(slab));
  slab.contacts = {{.x = 0.5, .resistance = -1}};
  CHECK_REFUSED("resistance=-1", ts::validate(slab));
  slab.contacts = {{.x = 0.5, .partition = 0}};
  CHECK_REFUSED("partition=0", ts::validate(slab));
  slab.contacts = {{.x = 0.5}};
  Vector short_by_one(11);
  CHECK_REFUSED("each contact", ts::Stepper(slab, ts::TrBdf2{}, 1).advance(short_by_one, 0));
  slab.source = ts::Points{{2}, {1}};
  CHECK_REFUSED("not on the grid", ts::validate(slab));
  CHECK_REFUSED("values", ts::Field(ts::Points{{0.1, 0.2}, {1}}));
}

BOOST_AUTO_TEST_SUITE_END()
