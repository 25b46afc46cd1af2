// What a host may rely on between calls of Stepper::advance.

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(stepper)

BOOST_AUTO_TEST_CASE(the_host_may_change_the_state_and_nothing_is_factored_again) {
  const ts::Problem problem = sine_rod(80);
  ts::Stepper stepper(problem, ts::Theta::backward_euler(), 0.25);
  Vector u = sine_profile(problem.grid, 1);
  BOOST_TEST(stepper.advance(u, 1, 2) == 1.5);
  for (double& value : u) value *= 3;
  u.front() = not_a_number;  // a Dirichlet node is set, never read
  stepper.advance(u, 1.5);
  const double factor = 1 / (1 - 0.25 * eigenvalue(80));
  BOOST_TEST(largest_difference(u, sine_profile(problem.grid, 3 * std::pow(factor, 3))) < 1e-14);
  BOOST_TEST(stepper.dt() == 0.25);
  BOOST_TEST(stepper.stats().steps == 3);
  BOOST_TEST(stepper.stats().factorizations == 1);
}

BOOST_AUTO_TEST_CASE(functions_see_the_hosts_state_at_each_call) {
  for (const ts::Method& method : every_method()) {
    double inflow = 0;
    double heating = 0;
    const ts::Problem problem{.grid = ts::Grid::uniform(0, 2, 10),
                              .diffusion = 1,
                              .source = ts::Field::of_time([&](double) { return heating; }),
                              .left = ts::Neumann{.inflow = [&](double) { return inflow; }},
                              .right = ts::Neumann{}};
    ts::Stepper stepper(problem, method, 0.01);
    Vector u(11);
    double t = 0;
    double added = 0;
    for (int step = 0; step < 6; ++step) {
      inflow = step * step;
      heating = 3 - step;
      t = stepper.advance(u, t);
      added += 0.01 * (inflow + 2 * heating);
    }
    BOOST_TEST(std::abs(ts::content(problem, u).at(0) - added) < 1e-13);
  }
}

struct Cancelled : std::exception {};

BOOST_AUTO_TEST_CASE(an_exception_leaves_the_state_and_the_stepper_sound) {
  ts::Problem problem = sine_rod(20);
  problem.left = ts::Dirichlet{[](double t) { return t < 30 ? 0 : throw Cancelled{}; }};
  ts::Stepper stepper(problem, ts::Theta::backward_euler(), 0.01);
  const Vector start = sine_profile(problem.grid, 1);
  Vector u = start;
  BOOST_CHECK_THROW(stepper.advance(u, 0, 5000), Cancelled);
  BOOST_TEST(largest_difference(u, start) == 0);
  stepper.advance(u, 0);
  const double factor = 1 / (1 - 0.01 * eigenvalue(20));
  BOOST_TEST(largest_difference(u, sine_profile(problem.grid, factor)) < 1e-14);
}

BOOST_AUTO_TEST_CASE(polling_cancels_a_long_call) {
  ts::Stepper stepper(sine_rod(2000), ts::TrBdf2{}, 1e-9, {.poll = [] { throw Cancelled{}; }});
  Vector u(2001, 1.0);
  BOOST_CHECK_THROW(stepper.advance(u, 0, 1'000'000), Cancelled);
}

BOOST_AUTO_TEST_CASE(a_coefficient_that_outgrows_the_limit_is_caught) {
  ts::Problem problem = sine_rod(10);
  problem.diffusion = ts::Field::of_time([](double t) { return 1 + t; });
  const auto euler = ts::Theta::forward_euler();
  ts::Stepper stepper(problem, euler, 0.004);  // stable while t <= 0.25
  Vector u(11, 1.0);
  const double t = stepper.advance(u, 0, 60);
  BOOST_CHECK_THROW(stepper.advance(u, t, 10), ts::StabilityError);
  BOOST_CHECK_THROW(ts::Stepper(problem, euler, 0.004, {.start = 1}), ts::StabilityError);
}

BOOST_AUTO_TEST_SUITE_END()
