// Adaptive grids, estimates of the error, the limiter and the warning of a coarse grid.

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(space)

ts::Problem soaking(const ts::Grid& grid) {
  return {.grid = grid, .diffusion = 1e-6, .left = ts::Dirichlet{1.0}, .right = ts::Neumann{}};
}

double soaking_error(const ts::Solution& solution) {
  return largest_difference(last_profile(solution),
                            sample(solution.x, [](double x) { return std::erfc(x / 0.002); }));
}

BOOST_AUTO_TEST_CASE(a_thin_layer_is_told_estimated_and_met) {
  BOOST_TEST((ts::solve(soaking(ts::Grid::uniform(0, 1, 100)), 1).concerns ==
              std::vector{ts::Concern::resolution}));
  const ts::Solution even =
      ts::solve(soaking(ts::Grid::uniform(0, 0.02, 40)), 1, {.estimate_error = true});
  BOOST_TEST(std::abs(even.error.at(1) / soaking_error(even) - 1) < 0.1);

  ts::Problem problem = soaking(ts::Grid::adaptive(0, 1));
  const ts::Solution adapted = ts::solve(problem, 1);
  BOOST_TEST(adapted.warnings.empty());
  BOOST_TEST(soaking_error(adapted) < 1e-4);
  BOOST_TEST(std::abs(adapted.error.at(1) / soaking_error(adapted) - 1) < 0.5);
  Vector u(2);
  ts::solve_into(u, problem, 1, {.x_eval = {0.001}});
  BOOST_TEST(std::abs(u[1] - std::erfc(0.5)) < 1e-4);
  CHECK_REFUSED("Give x_eval", ts::solve_into(u, problem, 1));
  CHECK_REFUSED("grid is adaptive", ts::Stepper(problem, ts::TrBdf2{}, 1));
  problem.grid = ts::Grid(adapted.x);
  BOOST_TEST(std::abs(ts::content(problem, adapted.u)[1] / 0.00112838 - 1) < 3e-4);
}

BOOST_AUTO_TEST_CASE(members_adapt_on_threads_and_stop_at_their_events) {
  std::vector members(3, sine_rod(4));
  for (std::size_t m = 0; m < members.size(); ++m) {
    members[m].grid = ts::Grid::adaptive(0, 1, 1e-3);
    members[m].diffusion = 1 + static_cast<double>(m);
  }
  const ts::Solution solution =
      ts::solve(members, 1, {.threads = 2, .until = ts::Reaches{0.5, 0.5}});
  for (std::size_t m = 0; m < members.size(); ++m)
    BOOST_TEST(std::abs(solution.reached[m] * pi * pi * members[m].diffusion.constant() -
                        std::log(2)) < 2e-3);
}

BOOST_AUTO_TEST_CASE(a_steady_state_has_its_own_nodes) {
  const ts::Problem fin{.grid = ts::Grid::adaptive(0, 50, 1e-5),
                        .diffusion = 1,
                        .source = [](double x) { return 3 * std::exp(-2 * x); },
                        .left = ts::Neumann{.gradient = 1.5},
                        .right = ts::Dirichlet{0.0}};
  const ts::SteadyState steady = ts::steady_state(fin);
  BOOST_TEST(largest_difference(steady.u, sample(steady.x, [](double x) {
                                  return -0.75 * std::exp(-2 * x);
                                })) < 0.75e-5);
}

BOOST_AUTO_TEST_CASE(the_limiter_carries_a_square_round_a_ring) {
  const ts::Problem ring{.grid = ts::Grid::uniform(0, 1, 100),
                         .initial = ts::Layers({0, 0.205, 0.305, 1}, {0, 1, 0}),
                         .velocity = 1,
                         .left = ts::Periodic{},
                         .right = ts::Periodic{}};
  const ts::Solution lap = ts::solve(
      ring, 1,
      {.dt = 0.005, .method = ts::TrBdf2{}, .space = ts::FiniteDifference{ts::Advection::limited}});
  const auto [low, high] = std::ranges::minmax(last_profile(lap));
  BOOST_TEST((low > -1e-9 && high > 0.93 && high < 1));
}

BOOST_AUTO_TEST_SUITE_END()
