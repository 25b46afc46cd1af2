// Coupled fields, solved together.

#include <string>

#include "support.hpp"

BOOST_AUTO_TEST_SUITE(coupled)

// A cycle of fields, each of which is a source for the next. If `across` is not 0, the slope of
// each field also drives a flux of the next, which is cross-diffusion.
ts::Coupled circle(std::size_t cells, std::size_t fields, double across) {
  ts::Coupled system{ts::Grid::uniform(0, 1, cells), {}};
  for (std::size_t j = 0; j < fields; ++j) {
    const std::string before = "u" + std::to_string((j + fields - 1) % fields);
    const std::string slope = before + "_x";
    ts::Equation own{
        .initial = [j](double x) { return j == 0 ? std::sin(pi * x) : 0; },
        .diffusion = 0.1,
        .decay = 1,
        .source = ts::Field::of_fields({before.c_str()}, [](double u) { return 2 * u; }),
        .left = ts::Dirichlet{0.0},
        .right = ts::Dirichlet{0.0}};
    if (across != 0) {
      own.advective_flux =
          ts::Field::of_fields({slope.c_str()}, [across](double u_x) { return -across * u_x; });
    }
    system.equations.emplace_back("u" + std::to_string(j), own);
  }
  return system;
}

BOOST_AUTO_TEST_CASE(a_step_of_a_circle_of_fields_is_a_geometric_series) {
  for (const std::size_t cells : {5U, 70U, 1100U}) {
    for (const std::size_t fields : {2U, 3U, 5U}) {
      for (const double across : {0.0, 0.05}) {
        const ts::Coupled system = circle(cells, fields, across);
        const ts::CoupledSolution solution =
            ts::solve(system, 0.25, {.dt = 0.25, .method = ts::Theta::backward_euler()});
        const double diagonal = 1 + 0.25 * (1 - 0.1 * eigenvalue(cells));
        Vector amplitudes(fields);
        double term = 1 / diagonal;
        for (std::size_t k = 0; k < 40; ++k) {
          amplitudes[k % fields] += term;
          term *= 0.25 * (2 + across * eigenvalue(cells)) / diagonal;
        }
        for (std::size_t j = 0; j < fields; ++j) {
          BOOST_TEST_INFO(cells << " cells, field " << j << " of " << fields << ", " << across);
          BOOST_TEST(largest_difference(last_profile(solution[solution.fields[j]]),
                                        sine_profile(system.grid, amplitudes[j])) < 1e-9);
        }
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(an_exchanger_by_every_entry_point) {
  const auto gain = [](double own, double other) { return other - own; };
  const ts::Coupled pipes{ts::Grid::uniform(0, 1, 20),
                          {{"hot",
                            {.velocity = 1,
                             .source = ts::Field::of_fields({"hot", "cold"}, gain),
                             .left = ts::Dirichlet{1.0}}},
                           {"cold",
                            {.velocity = -1,
                             .source = ts::Field::of_fields({"cold", "hot"}, gain),
                             .right = ts::Dirichlet{0.0}}}}};
  const Vector steady = ts::steady_state(pipes).u;
  BOOST_TEST(std::abs(steady[20] - 0.5) < 0.025);  // half a cell, at first order
  Vector u = ts::initial_state(pipes);
  ts::Stepper(pipes, ts::TrBdf2{}, 0.25).advance(u, 0, 160);
  BOOST_TEST(largest_difference(u, steady) < 1e-7);
  const double held = ts::content(pipes, "hot", u)[0] + ts::content(pipes, "cold", u)[0];
  BOOST_TEST(std::abs(held - 1) < 1e-7);
  const ts::Solution stopped = ts::solve(pipes, 40, {.until = ts::Reaches{0.2, 0.0, "cold"}});
  BOOST_TEST(std::abs(last_profile(stopped["cold"])[0] - 0.2) < 1e-5);
  CHECK_REFUSED("\"hot\", \"cold\"", stopped["warm"]);
}

BOOST_AUTO_TEST_CASE(names_are_checked) {
  ts::Coupled system = circle(5, 2, 0);
  system.equations[0].first = "v";
  CHECK_REFUSED("\"u0\", which is no field", ts::solve(system, 1));
  system.equations[0].first = "u1";
  CHECK_REFUSED("Two fields", ts::solve(system, 1));
  ts::Problem slab = sine_rod(5);
  slab.source = system.equations[0].second.source;
  CHECK_REFUSED("single field", ts::solve(slab, 1));
}

BOOST_AUTO_TEST_SUITE_END()
