// Coefficients that depend on the solution, against closed forms. The sizes exercise each part of
// the kernels' data layout.

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(nonlinear)

ts::Table of_u(Vector points, Vector values) {
  return {std::move(points), std::move(values), ts::Table::Kind::linear, ts::Table::Outside::hold,
          ts::Table::Over::u};
}

ts::Problem tank(std::size_t cells = 4) {
  return {.grid = ts::Grid::uniform(0, 1, cells),
          .diffusion = 1,
          .left = ts::Neumann{},
          .right = ts::Neumann{}};
}

// The integral of k = 1 + 9 u over u is linear in x in the steady state, and the scheme is exact
// for such a state.
BOOST_AUTO_TEST_CASE(a_conductivity_of_the_solution) {
  for (const std::size_t cells : {2U, 3U, 17U, 50U, 131U, 1100U}) {
    for (const ts::Field& law : {ts::Field::of_solution([](double u) { return 1 + 9 * u; }),
                                 ts::Field(of_u({0, 1}, {1, 10}))}) {
      const ts::Problem slab{.grid = ts::Grid::uniform(0, 1, cells),
                             .initial = [](double x) { return x; },
                             .diffusion = law,
                             .left = ts::Dirichlet{0.0},
                             .right = ts::Dirichlet{1.0}};
      const auto exact = [](double x) { return (std::sqrt(1 + 99 * x) - 1) / 9; };
      BOOST_TEST_INFO("cells " << cells);
      BOOST_TEST(largest_difference(last_profile(ts::solve(slab, 20, {.dt = 2})),
                                    sample(slab.grid.x(), exact)) < 1e-7);
    }
  }
}

// u = x + t solves u_t = (u u_x)_x, and every method and grid reproduces it exactly.
BOOST_AUTO_TEST_CASE(every_method_with_moving_ends) {
  const ts::Problem slab{
      .grid = ts::Grid::uniform(1, 2, 5),
      .initial = [](double x) { return x; },
      .diffusion = ts::Field::of_solution([](double u) { return u; }),
      .left = ts::Dirichlet{[](double t) { return 1 + t; }},
      .right = ts::Neumann{.inflow = ts::Signal::of_solution([](double u) { return u; })}};
  const Vector exact = sample(slab.grid.x(), [](double x) { return x + 0.05; });
  for (const ts::Method& method : every_method()) {
    Vector u = ts::initial_state(slab);
    ts::Stepper(slab, method, 0.005).advance(u, 0, 10);
    BOOST_TEST(largest_difference(u, exact) < 1e-9);
  }
  BOOST_TEST(largest_difference(last_profile(ts::solve(slab, 0.05)), exact) < 1e-6);
}

BOOST_AUTO_TEST_CASE(a_radiating_end_at_rest) {
  const auto radiation = [](double u) { return 0.98 * 5.67e-8 * (81e8 - u * u * u * u); };
  const ts::Problem bar{.grid = ts::Grid::uniform(0, 0.1, 10),
                        .diffusion = 55.563,
                        .left = ts::Dirichlet{1000.0},
                        .right = ts::Neumann{.inflow = ts::Signal::of_solution(radiation)}};
  BOOST_TEST(std::abs(ts::steady_state(bar).u.back() - 926.970745) < 1e-6);  // NAFEMS T2
}

BOOST_AUTO_TEST_CASE(latent_heat_balances) {
  ts::Problem slab = tank(20);
  slab.storage = of_u({0, 1, 1.000001, 9}, {0, 1, 3.000001, 11});
  slab.left = ts::Neumann{.inflow = ts::Table({0, 5, 50}, {1, 0, 0}, ts::Table::Kind::step)};
  const Vector u = last_profile(ts::solve(slab, 50, {.dt = 2.5}));
  BOOST_TEST(std::abs(ts::content(slab, u)[0] - 5) < 1e-9);
  BOOST_TEST(largest_difference(u, Vector(21, 3.0)) < 1e-6);
}

BOOST_AUTO_TEST_CASE(a_shock_moves_at_its_speed) {
  const ts::Problem burgers{
      .grid = ts::Grid::uniform(0, 1, 50),
      .left = ts::Dirichlet{1.0},
      .advective_flux = ts::Field::of_solution([](double u) { return u * u / 2; })};
  const Vector u = last_profile(ts::solve(burgers, 1, {.dt = 0.02}));
  BOOST_TEST(u[21] > 0.99);
  BOOST_TEST(u[29] < 0.01);
}

BOOST_AUTO_TEST_CASE(a_law_in_one_layer) {
  ts::Problem slab = tank();
  slab.diffusion = 1e9;
  slab.source =
      ts::Field::layered({0, 0.5, 1}, {of_u({-9, 9}, {18, -18}), 2.0});  // the mean is 1 - u
  const Vector u = last_profile(ts::solve(slab, 1));
  BOOST_TEST(largest_difference(u, Vector(5, 1 - std::exp(-1))) < 1e-6);
}

std::vector<ts::Problem> logistic_tanks() {
  std::vector members(19, tank());
  for (std::size_t m = 0; m < members.size(); ++m) {
    const double rate = 1 + 0.1 * static_cast<double>(m);
    members[m].initial = 0.1;
    members[m].decay = of_u({0, 2}, {-rate, rate});
  }
  return members;
}

BOOST_AUTO_TEST_CASE(members_in_lanes) {
  const auto solution = ts::solve(logistic_tanks(), 1);
  BOOST_TEST(solution.stats.iterations > 0);
  for (std::size_t m = 0; m < solution.members; ++m) {
    const double exact = 1 / (1 + 9 * std::exp(-1 - 0.1 * static_cast<double>(m)));
    BOOST_TEST(largest_difference(last_profile(solution, m), Vector(5, exact)) < 1e-6);
  }
}

BOOST_AUTO_TEST_CASE(an_event_of_each_kind) {
  const ts::Problem slab = logistic_tanks()[0];
  const auto half = [](double /*t*/, std::span<const double> u) { return u[2] - 0.5; };
  for (const ts::Until& until : {ts::Until{ts::Reaches{0.5, 0.3}}, ts::Until{half},
                                 ts::Until{ts::Reaches{0.5, ts::Reaches::Extreme::max}}}) {
    const auto solution = ts::solve(slab, 5, {.until = until});
    BOOST_TEST(std::abs(solution.reached.at(0) - std::log(9)) < 1e-5);
    BOOST_TEST(solution.t.back() == solution.reached[0]);
    BOOST_TEST(std::isnan(ts::solve(slab, 1, {.until = until}).reached.at(0)));
  }
}

BOOST_AUTO_TEST_CASE(faults_name_their_term) {
  ts::Problem slab = tank();
  slab.source = 1;
  slab.diffusion = ts::Field::of_solution([](double u) { return 1 - u; });
  BOOST_CHECK_EXCEPTION(static_cast<void>(ts::solve(slab, 2)), ts::SolverError,
                        mentions("diffusion is -"));
  slab.initial = slab.diffusion;
  CHECK_REFUSED("initial", ts::solve(slab, 2));
}

BOOST_AUTO_TEST_SUITE_END()
