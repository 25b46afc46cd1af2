// The one copy of Boost.Test's implementation, and the entry point of every test program.

#define BOOST_TEST_MODULE thetastep
#define BOOST_TEST_NO_MAIN
#define BOOST_TEST_ALTERNATIVE_INIT_API
#define BOOST_TEST_DISABLE_ALT_STACK  // the sanitizers install their own
#include <boost/test/included/unit_test.hpp>
#include <iostream>

#include <thetastep/build_info.hpp>
#include <thetastep/errors.hpp>

int main(int argc, char** argv) {
  constexpr int skipped = 77;  // ctest's SKIP_RETURN_CODE
  try {
    std::cout << "Instruction set: " << thetastep::build_info().simd << '\n';
  } catch (const thetastep::InvalidArgument& unavailable) {
    std::cout << unavailable.what() << '\n';
    return skipped;
  }
  return boost::unit_test::unit_test_main(init_unit_test, argc, argv);
}
