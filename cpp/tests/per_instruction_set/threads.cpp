// Work that is large enough to start threads must give the same bits as on one thread.

#include <mutex>
#include <numeric>
#include <set>
#include <thread>

#include "reference.hpp"
#include "systems.hpp"

BOOST_AUTO_TEST_SUITE(threads)

using reference::Ends;
using reference::Slab;

template <class Problems>
void check(const Problems& problems, double end, ts::SolveOptions options) {
  const auto alone = ts::solve(problems, end, options);
  for (const int count : {2, 3}) {
    options.threads = count;
    BOOST_TEST(largest_difference(ts::solve(problems, end, options).u, alone.u) == 0);
  }
}

BOOST_AUTO_TEST_CASE(blocks_of_implicit_steps) {
  check(Slab{60'001}.problem(), 71, {.dt = 1, .method = ts::Theta::crank_nicolson()});
  check(Slab{60'001, Ends::periodic, true}.problem(), 70, {.dt = 1, .method = ts::TrBdf2{}});
  check(sine_rod(40'001), 0.02, {.method = ts::Esdirk4{}});
}

BOOST_AUTO_TEST_CASE(tiles_of_explicit_steps) {
  for (const bool varies : {false, true}) {
    check(Slab{60'001, Ends::dirichlet, varies}.problem(), 300,
          {.dt = 1, .method = ts::Theta::forward_euler()});
  }
}

BOOST_AUTO_TEST_CASE(members_of_an_ensemble) {
  const auto member = [](std::size_t m) {
    return Slab{.cells = 200, .k = 0.1 + 0.001 * static_cast<double>(m)}.problem();
  };
  for (const bool lockstep : {false, true}) {
    check(ts::Ensemble{70, member, lockstep}, 300,
          {.dt = 1, .method = ts::Theta::crank_nicolson()});
  }
}

BOOST_AUTO_TEST_CASE(members_under_a_record) {
  Vector times(2000);
  std::iota(times.begin(), times.end(), 0);
  std::vector members(16, sine_rod(200));
  for (ts::Problem& member : members) member.left = ts::Dirichlet{ts::Table(times, times)};
  check(members, times.back(), {.t_eval = times, .x_eval = {0.5}});
}

BOOST_AUTO_TEST_CASE(nonlinear_members) {
  const auto member = [](std::size_t m) {
    ts::Problem slab = sine_rod(200);
    slab.diffusion =
        ts::Table({-9, 9}, {1, 2 + static_cast<double>(m)}, {}, {}, ts::Table::Over::u);
    return slab;
  };
  check(ts::Ensemble{40, member}, 0.01, {});
}

BOOST_AUTO_TEST_CASE(tridiagonal_systems) {
  for (const Systems<double>& s : {Systems<double>(3001, 250), {1, 750'001}, {1, 750'001, true}}) {
    const Vector x = s.solved({.threads = 3});
    BOOST_TEST(largest_difference(x, s.x) < s.tolerance);
    BOOST_TEST(largest_difference(x, s.solved()) == 0);
  }
}

struct Cancelled : std::exception {};
const ts::SolveOptions long_run{.dt = 1e-4, .method = ts::Theta::crank_nicolson()};

BOOST_AUTO_TEST_CASE(none_starts_unless_asked) {
  std::mutex mutex;
  std::set<std::thread::id> seen;
  const ts::Ensemble ensemble{70, [&](std::size_t) {
                                const std::scoped_lock lock(mutex);
                                seen.insert(std::this_thread::get_id());
                                return sine_rod(200);
                              }};
  BOOST_TEST(ts::solve(ensemble, 0.03, long_run).stats.steps == 300);
  BOOST_TEST((seen == std::set{std::this_thread::get_id()}));
}

BOOST_AUTO_TEST_CASE(an_exception_crosses_to_the_caller) {
  ts::SolveOptions options = long_run;
  options.threads = 3;
  const ts::Ensemble failing{70, [](std::size_t m) {
                               if (m == 40) throw Cancelled{};
                               return sine_rod(200);
                             }};
  BOOST_CHECK_THROW(static_cast<void>(ts::solve(failing, 0.03, options)), Cancelled);

  options.progress = [](double) { throw Cancelled{}; };
  const std::vector members(70, sine_rod(200));
  BOOST_CHECK_THROW(static_cast<void>(ts::solve(members, 100, options)), Cancelled);

  const Systems<double> s(3001, 250);
  BOOST_CHECK_THROW(static_cast<void>(s.solved({.poll = [] { throw Cancelled{}; }})), Cancelled);
}

BOOST_AUTO_TEST_CASE(a_hosts_threads_may_share_a_problem) {
  const Slab slab{300, Ends::dirichlet, true};
  const ts::Problem problem = slab.problem();
  std::vector states(3, slab.initial());
  std::vector<std::thread> hosts;
  hosts.reserve(states.size());
  for (Vector& u : states) {
    hosts.emplace_back([&] {
      ts::Stepper(problem, ts::Theta::crank_nicolson(), 1, {.space = slab.space()})
          .advance(u, 0, 20);
    });
  }
  for (std::thread& host : hosts) host.join();
  for (const Vector& u : states) BOOST_TEST(largest_difference(u, slab.run(0.5, 20)) < 1e-12);
}

BOOST_AUTO_TEST_SUITE_END()
