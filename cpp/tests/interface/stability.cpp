// The stability report, against the closed forms for a uniform slab.

#include <complex>

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(stability)

const auto euler = ts::Theta::forward_euler();
const ts::FiniteDifference upwind{ts::Advection::upwind};
const ts::FiniteDifference central{ts::Advection::central};
constexpr double h = 0.05;

ts::Problem slab(double k, double v) {
  ts::Problem problem = sine_rod(20);
  problem.diffusion = k;
  problem.velocity = v;
  return problem;
}

double max_dt(const ts::Problem& problem, const ts::Method& method, const ts::Space& space = {}) {
  return ts::stability(problem, method, {}, space).max_dt;
}

BOOST_AUTO_TEST_CASE(limits, *boost::unit_test::tolerance(1e-9)) {
  BOOST_TEST(max_dt(slab(0.1, -3), euler, upwind) == 1 / (0.2 / (h * h) + 3 / h));
  BOOST_TEST(max_dt(slab(0.1, 1), euler, central) == h * h / 0.2);
  BOOST_TEST(max_dt(slab(0.1, 30), euler, central) == 0.2 / 900);
  BOOST_TEST(max_dt(slab(1, 0), euler, ts::FiniteElement{}) == h * h / 6);
  BOOST_TEST(max_dt(slab(1, 0), ts::Theta::implicit_weight(0.25)) == h * h);
  BOOST_TEST(std::isinf(max_dt(slab(1, 0), ts::Theta::crank_nicolson())));
}

BOOST_AUTO_TEST_CASE(the_report_of_the_heat_equation, *boost::unit_test::tolerance(1e-6)) {
  const auto report = ts::stability(slab(1, 0), ts::Theta::crank_nicolson(), 0.1);
  BOOST_TEST(report.monotone_dt == h * h);
  BOOST_TEST(report.spectral_radius == -eigenvalue(20, 19));
  BOOST_TEST(report.centres.at(9) == -2 / (h * h));
  BOOST_TEST(report.radii.at(9) == 2 / (h * h));
  const ts::StepReport step = report.step.value_or(ts::StepReport{});
  BOOST_TEST(step.stable);
  BOOST_TEST(step.diffusion_number == 0.1 / (h * h));
  const double condition = (1 - 0.05 * eigenvalue(20, 19)) / (1 - 0.05 * eigenvalue(20));
  BOOST_TEST(step.condition_number == condition, boost::test_tools::tolerance(1e-2));
}

BOOST_AUTO_TEST_CASE(the_report_of_a_flow, *boost::unit_test::tolerance(1e-9)) {
  const auto report = ts::stability(slab(0.1, -3), euler, 0.1, upwind);
  BOOST_TEST(report.peclet == 3 * h / 0.1);
  const ts::StepReport step = report.step.value_or(ts::StepReport{});
  BOOST_TEST(step.courant_number == 3 * 0.1 / h);
  BOOST_TEST(!step.stable);
}

BOOST_AUTO_TEST_CASE(the_limit_is_sharp) {
  ts::Problem problem = sine_rod(20);
  problem.initial = ts::Layers({0, 0.32, 1}, {1, 0});
  const auto largest_after = [&](double dt, bool allow_unstable) {
    const auto solution = ts::solve(problem, 1000 * dt,
                                    {.dt = dt, .method = euler, .allow_unstable = allow_unstable});
    return largest_difference(last_profile(solution), Vector(21));
  };
  const double limit = h * h / 2;
  BOOST_TEST(largest_after(limit, false) < 1);
  BOOST_TEST(largest_after(1.03 * limit, true) > 1e6);
  BOOST_CHECK_EXCEPTION(
      largest_after(1.03 * limit, false), ts::StabilityError,
      [&](const auto& error) { return std::abs(error.max_dt() - limit) < 1e-12; });
}

BOOST_AUTO_TEST_CASE(amplification_of_a_theta_step) {
  const std::complex<double> z{-0.7, 1.9};
  const auto factor = ts::amplification(ts::Theta::explicit_weight(0.25), z);
  BOOST_TEST(std::abs(factor - (1.0 + 0.25 * z) / (1.0 - 0.75 * z)) < 1e-15);
}

BOOST_AUTO_TEST_SUITE_END()
