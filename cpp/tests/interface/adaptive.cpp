// How solve() chooses its steps, and what it records.

#include <numeric>
#include <utility>

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(adaptive)

const double rate = eigenvalue(20);

double error_at_end(const ts::SolveOptions& options) {
  const ts::Problem problem = sine_rod(20);
  return largest_difference(last_profile(ts::solve(problem, 0.1, options)),
                            sine_profile(problem.grid, std::exp(0.1 * rate)));
}

BOOST_AUTO_TEST_CASE(the_error_follows_the_tolerance) {
  for (const ts::Method& method : std::vector<ts::Method>{
           ts::Auto{}, ts::TrBdf2{}, ts::Theta::crank_nicolson(), ts::Theta::backward_euler()}) {
    for (const double rtol : {1e-4, 1e-6, 1e-8}) {
      BOOST_TEST(error_at_end({.method = method, .rtol = rtol}) < 3 * rtol);
    }
  }
  BOOST_TEST(error_at_end({.rtol = 1e-12, .atol = 1e-3}) > 1e-9);
}

BOOST_AUTO_TEST_CASE(fixed_steps_show_each_methods_order) {
  using Case = std::pair<ts::Method, double>;
  for (const auto& [method, order] :
       {Case{ts::Theta::forward_euler(), 1}, Case{ts::Theta::explicit_weight(0.25), 1},
        Case{ts::Theta::crank_nicolson().with_damping_steps(2), 2}, Case{ts::Auto{}, 2},
        Case{ts::Esdirk4{}, 4}}) {
    const double dt = order == 1 ? 1e-3 : 5e-3;
    const double ratio =
        error_at_end({.dt = dt, .method = method}) / error_at_end({.dt = dt / 2, .method = method});
    BOOST_TEST(std::abs(std::log2(ratio) - order) < 0.1);
  }
}

BOOST_AUTO_TEST_CASE(an_observer_sees_every_step_and_can_stop_the_run) {
  for (const std::optional<double> dt : {std::optional<double>{}, std::optional{1e-3}}) {
    Vector times;
    Vector seen;
    const auto until_halved = [&](double t, std::span<const double> u) {
      times.push_back(t);
      seen.assign(u.begin(), u.end());
      return u[10] > 0.5;
    };
    const auto solution = ts::solve(
        sine_rod(20), 1, {.dt = dt, .t_eval = {0, 0.01, 0.5, 1}, .observer = until_halved});
    const double half_life = std::log(0.5) / rate;
    BOOST_TEST_REQUIRE(times.size() >= 2U);
    BOOST_TEST(times[times.size() - 2] < half_life);
    BOOST_TEST(times.back() > half_life);
    BOOST_TEST(solution.stats.steps == std::ssize(times));
    BOOST_TEST(largest_difference(solution.t, Vector{0, 0.01, times.back()}) == 0);
    BOOST_TEST(largest_difference(last_profile(solution), seen) == 0);
    BOOST_TEST(std::abs(seen[10] - std::exp(rate * times.back())) < 1e-5);
  }
}

BOOST_AUTO_TEST_CASE(max_dt_bounds_every_step) {
  double last = 0;
  double longest = 0;
  const auto measure = [&](double t, auto) {
    longest = std::max(longest, t - std::exchange(last, t));
    return true;
  };
  static_cast<void>(ts::solve(sine_rod(20), 1, {.max_dt = 0.01, .observer = measure}));
  BOOST_TEST((longest > 0.005 && longest < 0.01 + 1e-12));
}

BOOST_AUTO_TEST_CASE(the_step_count_forgives_rounding) {
  BOOST_TEST(ts::solve(sine_rod(4), 0.3, {.dt = 0.1}).stats.steps == 3);
  BOOST_TEST(ts::solve(sine_rod(4), 0.07, {.dt = 0.01}).stats.steps == 7);
  BOOST_TEST(ts::solve(sine_rod(4), 0.31, {.dt = 0.1}).stats.steps == 4);
}

BOOST_AUTO_TEST_CASE(chosen_times_and_positions_go_into_the_callers_array) {
  Vector u(4);
  const auto summary = ts::solve_into(u, sine_rod(20), {5, 5.2},
                                      {.t_eval = {5.1, 5.2}, .x_eval = {0.25, 0.5}, .rtol = 1e-9});
  const double a = std::exp(0.1 * rate);
  const double side = std::sqrt(0.5);
  BOOST_TEST(largest_difference(u, Vector{side * a, a, side * a * a, a * a}) < 1e-8);
  BOOST_TEST(largest_difference(summary.t, Vector{5.1, 5.2}) == 0);
}

BOOST_AUTO_TEST_CASE(a_record_takes_a_step_a_sample_or_a_few_and_outputs_take_none) {
  Vector times(41);
  Vector values(times.size());
  for (std::size_t i = 0; i < times.size(); ++i) {
    times[i] = 0.05 * static_cast<double>(i);
    values[i] = static_cast<double>(i * i % 7);
  }
  const ts::Table record(times, values);
  const ts::Problem problem{.grid = ts::Grid::uniform(0, 1, 20),
                            .diffusion = 1,
                            .left = ts::Neumann{.inflow = record},
                            .right = ts::Neumann{}};
  Vector outputs(801);
  for (std::size_t i = 0; i < outputs.size(); ++i) outputs[i] = 2 * static_cast<double>(i) / 800;
  for (const Vector& t_eval : {times, outputs}) {
    const auto exact = ts::solve(problem, 2, {.t_eval = t_eval});
    const auto adaptive =
        ts::solve(problem, 2, {.method = ts::Esdirk4{}, .t_eval = t_eval, .rtol = 1e-4});
    BOOST_TEST(exact.stats.steps == std::ssize(t_eval) - 1);
    BOOST_TEST(adaptive.stats.steps < 700);
    const double gained =
        0.05 * (std::accumulate(values.begin(), values.end(), 0.0) - values.back() / 2);
    BOOST_TEST(std::abs(ts::content(problem, last_profile(exact))[0] - gained) < 1e-12);
    BOOST_TEST(largest_difference(exact.u, adaptive.u) < 2e-4 * gained);
  }
}

BOOST_AUTO_TEST_CASE(ringing_is_reported_and_damping_cures_it) {
  ts::Problem problem = sine_rod(100);
  problem.initial = 1;
  const auto warnings = [&](ts::Theta theta) {
    return ts::solve(problem, 0.1, {.dt = 0.01, .method = theta}).warnings.size();
  };
  BOOST_TEST(warnings(ts::Theta::crank_nicolson()) == 1U);
  BOOST_TEST(warnings(ts::Theta::crank_nicolson().with_damping_steps(2)) == 0U);
}

BOOST_AUTO_TEST_SUITE_END()
