// Ensembles: every member must get its own answer, whichever lane or cohort it falls in.

#include "reference.hpp"

BOOST_AUTO_TEST_SUITE(ensembles)

using reference::Ends;
using reference::Slab;

Slab member_of(Slab slab, std::size_t member) {
  slab.k *= 1 - 0.01 * static_cast<double>(member);
  return slab;
}

void check(const Slab& slab, std::size_t size, double w, bool lockstep = false) {
  const ts::Ensemble ensemble{.size = size,
                              .member = [&](std::size_t m) { return member_of(slab, m).problem(); },
                              .lockstep = lockstep};
  const auto solution = ts::solve(
      ensemble, 3, {.dt = 1, .method = ts::Theta::implicit_weight(w), .space = slab.space()});
  BOOST_TEST_REQUIRE(solution.members == size);
  for (std::size_t m = 0; m < size; ++m) {
    BOOST_TEST_INFO("member " << m << " of " << size << ", cells " << slab.cells << ", weight "
                              << w);
    BOOST_TEST(largest_difference(last_profile(solution, m), member_of(slab, m).run(w, 3)) < 1e-12);
  }
}

BOOST_AUTO_TEST_CASE(every_number_of_cells) {
  for (const std::size_t cells : sizes_from(2, 200, {1100})) check({.cells = cells}, 9, 0.5);
}

BOOST_AUTO_TEST_CASE(full_and_partial_vectors_of_members) {
  for (const std::size_t size : {1U, 8U, 9U, 16U, 17U, 35U}) {
    for (const bool lockstep : {false, true}) {
      for (const Slab& slab :
           {Slab{.cells = 61}, Slab{23, Ends::dirichlet, true, true}, Slab{23, Ends::periodic},
            Slab{23, Ends::robin, true, false, true, 0.1, 0}}) {
        for (const double w : {0.0, 0.5, 1.0}) check(slab, size, w, lockstep);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(many_steps_in_one_pass_each) {
  for (const std::size_t cells : {2U, 3U, 4U, 90U}) {
    for (const int steps : {70, 71}) {
      for (const double w : {0.5, 0.7, 1.0}) {
        std::vector<ts::Problem> members(9, sine_rod(cells));
        const auto solution =
            ts::solve(members, steps * 1e-4, {.dt = 1e-4, .method = ts::Theta::implicit_weight(w)});
        const double z = 1e-4 * eigenvalue(cells);
        const Vector expected =
            sine_profile(members[0].grid, std::pow((1 + (1 - w) * z) / (1 - w * z), steps));
        BOOST_TEST(largest_difference(last_profile(solution, 8), expected) < 1e-12);
      }
    }
  }
}

std::vector<ts::Problem> sine_problems(std::size_t size) {
  std::vector<ts::Problem> members(size, sine_rod(40));
  for (std::size_t m = 0; m < size; ++m) members[m].diffusion = 1 + 0.1 * static_cast<double>(m);
  return members;
}

BOOST_AUTO_TEST_CASE(fourth_order_steps_fixed_and_adaptive) {
  const auto members = sine_problems(19);
  for (const std::optional<double> dt : {std::optional<double>{}, std::optional{1e-3}}) {
    const auto solution = ts::solve(
        members, 0.1, {.dt = dt, .method = ts::Esdirk4{}, .t_eval = {0.05, 0.1}, .rtol = 1e-8});
    for (std::size_t m = 0; m < members.size(); ++m) {
      for (std::size_t i = 0; i < 2; ++i) {
        const double rate = members[m].diffusion.constant() * eigenvalue(40);
        const Vector expected = sine_profile(members[m].grid, std::exp(rate * solution.t.at(i)));
        BOOST_TEST(largest_difference(solution.profile(i, m), expected) < 1e-7);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(lockstep_never_goes_back_in_time) {
  Vector times;
  ts::Problem problem = sine_rod(20);
  problem.source = ts::Field::of_time([&](double t) { return times.emplace_back(t); });
  const ts::Ensemble ensemble{40, [&](std::size_t) { return problem; }, /*lockstep=*/true};
  const auto solution = ts::solve(ensemble, 5, {.dt = 1, .method = ts::Theta::backward_euler()});
  BOOST_TEST(solution.stats.steps == 5);
  const auto third_step = std::ranges::find(times, 3.0);
  BOOST_TEST_REQUIRE((third_step != times.end()));
  BOOST_TEST(*std::min_element(third_step, times.end()) >= 2);
}

BOOST_AUTO_TEST_CASE(a_part_gives_the_bits_of_the_whole) {
  const auto members = sine_problems(20);
  const ts::SolveOptions options{.dt = 0.01};
  const ts::Ensemble part{.size = 3,
                          .member = [&](std::size_t m) { return members[16 + m]; },
                          .first_number = 16,
                          .whole_size = 20};
  Vector u(std::size_t{3} * 2 * 41);
  BOOST_TEST(ts::solve_into(u, part, 0.1, options).members == 3U);
  const auto whole = ts::solve(members, 0.1, options);
  BOOST_TEST(largest_difference(std::span(u).last(41), whole.profile(1, 18)) == 0);
}

BOOST_AUTO_TEST_CASE(an_error_names_the_member) {
  auto members = sine_problems(20);
  members[17].diffusion = -1;
  CHECK_REFUSED("member 17", ts::solve(members, 1));
  members[17] = sine_rod(41);
  CHECK_REFUSED("17", ts::solve(members, 1));
  CHECK_REFUSED("no members", ts::solve(ts::Ensemble{}, 1));
}

BOOST_AUTO_TEST_SUITE_END()
