// Stepping flushes subnormal results to zero, which the caller's code must never see.

#include <cfenv>

#include "systems.hpp"

BOOST_AUTO_TEST_SUITE(floating_point)

bool keeps_subnormals() {
  const volatile double smallest_normal = std::numeric_limits<double>::min();
  const volatile double half = smallest_normal / 2;
  return half * 2 == smallest_normal;
}

BOOST_AUTO_TEST_CASE(callbacks_and_the_caller_keep_their_mode) {
  BOOST_TEST_REQUIRE(keeps_subnormals());
  int flushed = 0;
  const auto look = [&](auto...) {
    flushed += keeps_subnormals() ? 0 : 1;
    return 1.0;
  };
  ts::Problem problem = sine_rod(60);
  problem.left = ts::Dirichlet{[&](double) { return look(); }};
  problem.diffusion = [&](double, double) { return look(); };
  problem.source = [&](double, double) { return look(); };
  for (const ts::Method& method : every_method()) {
    Vector u(61);
    ts::Stepper(problem, method, 1e-5).advance(u, 0, 5);
    static_cast<void>(ts::solve(problem, 1e-3, {.method = method, .observer = look}));
    look();
  }
  BOOST_TEST(flushed == 0);
}

BOOST_AUTO_TEST_CASE(the_mode_survives_an_exception) {
  ts::Stepper stepper(sine_rod(60), ts::Theta::forward_euler(), 1, {.allow_unstable = true});
  Vector u(61, 1.0);
  BOOST_CHECK_THROW(stepper.advance(u, 0, 1000), ts::SolverError);
  BOOST_TEST(keeps_subnormals());
}

BOOST_AUTO_TEST_CASE(the_rounding_direction_is_kept) {
  ts::Stepper stepper(sine_rod(60), ts::TrBdf2{}, 0.01);
  Vector u(61, 1.0);
  std::fesetround(FE_UPWARD);
  stepper.advance(u, 0, 3);
  const volatile double tiny = 1e-30;
  const volatile double sum = 1 + tiny;
  std::fesetround(FE_TONEAREST);
  BOOST_TEST((sum > 1));
}

BOOST_AUTO_TEST_CASE(tridiagonal_solves_keep_tiny_systems_accurate) {
  for (Systems<double> s : {Systems<double>(1, 900), {21, 30}}) {
    for (Vector* values : {&s.lower, &s.diag, &s.upper, &s.rhs}) {
      for (double& value : *values) value = std::ldexp(value, -972);
    }
    BOOST_TEST(largest_difference(s.solved(), s.x) < s.tolerance);
  }
}

BOOST_AUTO_TEST_SUITE_END()
