# This folder is a part of the main project, or else a project that tests an installed library.
if(CMAKE_CURRENT_SOURCE_DIR STREQUAL CMAKE_SOURCE_DIR)
  cmake_minimum_required(VERSION 3.21...4.1)
  project(thetastep_tests LANGUAGES CXX)
  set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
  enable_testing()
  find_package(thetastep CONFIG REQUIRED)
endif()

# Boost.Test is used as headers alone, so one copy serves every compiler, sanitizer and processor.
find_path(THETASTEP_BOOST_INCLUDE_DIR boost/test/included/unit_test.hpp
  DOC "The folder that holds boost/" NO_CMAKE_FIND_ROOT_PATH REQUIRED)

add_library(boost_test OBJECT support/main.cpp)
target_include_directories(boost_test PUBLIC support)
target_include_directories(boost_test SYSTEM PUBLIC ${THETASTEP_BOOST_INCLUDE_DIR})
target_compile_definitions(boost_test PUBLIC BOOST_ALL_NO_LIB)
target_link_libraries(boost_test PUBLIC thetastep::thetastep Threads::Threads)
if(MSVC)
  target_compile_options(boost_test PUBLIC /bigobj)
else()
  # Quick to compile, and quick enough to run the reference loops under an emulator.
  target_compile_options(boost_test PRIVATE -O0 INTERFACE -Og)
endif()

# Each NAME.cpp holds the suite NAME. The suites in interface/ run once, and those in
# per_instruction_set/ run once for each instruction set. support/ holds what the suites share.
set(interface_suites
  adaptive balances boundaries breakpoints design_example diagnostics errors fields space stability
  steady_state stepper system_matrices tableaux)
set(kernel_suites coupled ensembles floating_point nonlinear problem_sizes threads tridiagonal)

function(add_test_program name folder)
  list(TRANSFORM ARGN REPLACE ".+" "${folder}/\\0.cpp" OUTPUT_VARIABLE sources)
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE boost_test)
  # Most of the time to compile one file goes into Boost's headers.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()
add_test_program(interface_tests interface ${interface_suites})
add_test_program(kernel_tests per_instruction_set ${kernel_suites})
add_test_program(allocation_tests interface allocation)  # apart, as it replaces operator new
target_sources(allocation_tests PRIVATE support/counting_new.cpp)
set_source_files_properties(support/counting_new.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(interface_tests PRIVATE ../src)  # for the tableaux

foreach(suite IN LISTS interface_suites)
  add_test(NAME ${suite} COMMAND interface_tests --run_test=${suite})
endforeach()
add_test(NAME allocation COMMAND allocation_tests)

# A set that the library or the processor lacks is reported as skipped.
set(instruction_sets scalar sse2 avx2 avx512)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64|ARM64")
  set(instruction_sets scalar neon)
endif()
foreach(simd IN LISTS instruction_sets)
  foreach(suite IN LISTS kernel_suites)
    add_test(NAME ${suite}.${simd} COMMAND kernel_tests --run_test=${suite})
    set_tests_properties(${suite}.${simd} PROPERTIES
      ENVIRONMENT THETASTEP_SIMD=${simd} SKIP_RETURN_CODE 77)
  endforeach()
endforeach()

function(add_program name source)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE thetastep::thetastep)
endfunction()

# The choice of instruction set.
add_program(print_simd per_instruction_set/print_simd.cpp)
function(expect_simd name wanted output)
  add_test(NAME dispatch.${name} COMMAND print_simd)
  set_tests_properties(dispatch.${name} PROPERTIES
    ENVIRONMENT THETASTEP_SIMD=${wanted} PASS_REGULAR_EXPRESSION "${output}")
endfunction()
expect_simd(forced scalar "using scalar")
expect_simd(unknown mmx "refused: THETASTEP_SIMD=mmx .* scalar")
set(THETASTEP_EXPECTED_SIMD "" CACHE STRING "The widest instruction set where the tests will run")
if(THETASTEP_EXPECTED_SIMD)
  expect_simd(widest "" "using ${THETASTEP_EXPECTED_SIMD}")
endif()

file(GLOB examples CONFIGURE_DEPENDS ../../docs/examples/*.cpp)
foreach(source IN LISTS examples)
  cmake_path(GET source STEM name)
  add_program(${name} ${source})
  add_test(NAME example.${name} COMMAND ${name})
endforeach()

add_program(stepper_cost ../../benchmarks/stepper_cost.cpp)
