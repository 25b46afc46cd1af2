cmake_minimum_required(VERSION 3.21...4.1)

# No VERSION here: it would become the CMAKE_PROJECT_VERSION of a host that has none.
project(thetastep LANGUAGES CXX)

# The version stands in pyproject.toml alone.
file(STRINGS pyproject.toml version_line REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" PROJECT_VERSION "${version_line}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)

set(CMAKE_CXX_SCAN_FOR_MODULES OFF)  # there are none, and Clang would need clang-scan-deps

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  option(THETASTEP_INSTALL "Install the library, its headers and its CMake package" ON)
  option(THETASTEP_BUILD_TESTS "Build the C++ tests and examples; needs the Boost headers" OFF)
  option(THETASTEP_EMULATE_AVX512 "For tests: build the avx512 kernels from AVX2 instructions" OFF)
  option(THETASTEP_QUICK_KERNELS "For tests: compile the kernels sooner, though they run slower" OFF)
  option(THETASTEP_SEPARATE_FILES "Compile each file alone, which suits editing them" OFF)
  if(THETASTEP_BUILD_TESTS)
    enable_testing()
  endif()
endif()

add_subdirectory(cpp)
