// The instruction set is chosen once in a process, so each test of that choice runs this program.

#include <cstdio>

#include <thetastep/build_info.hpp>
#include <thetastep/errors.hpp>

int main() {
  try {
    std::printf("using %s\n", thetastep::build_info().simd.c_str());
  } catch (const thetastep::InvalidArgument& error) {
    std::printf("refused: %s\n", error.what());
  }
}
