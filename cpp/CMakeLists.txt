find_package(Threads REQUIRED)

add_library(thetastep STATIC
  src/assembly/assembly.cpp
  src/assembly/balance.cpp
  src/assembly/content.cpp
  src/assembly/end.cpp
  src/assembly/flux.cpp
  src/assembly/graph_site.cpp
  src/assembly/half_cells.cpp
  src/assembly/law.cpp
  src/assembly/law_calls.cpp
  src/assembly/law_line.cpp
  src/assembly/law_reader.cpp
  src/assembly/limiter.cpp
  src/assembly/linearization.cpp
  src/assembly/matrices.cpp
  src/assembly/mesh.cpp
  src/assembly/node_fluxes.cpp
  src/assembly/nonlinear_row.cpp
  src/assembly/points.cpp
  src/assembly/profiles.cpp
  src/assembly/rates.cpp
  src/assembly/rod.cpp
  src/assembly/rods.cpp
  src/assembly/row_checks.cpp
  src/assembly/samples.cpp
  src/assembly/signal.cpp
  src/assembly/site_program.cpp
  src/assembly/start.cpp
  src/assembly/state_site.cpp
  src/assembly/system.cpp
  src/assembly/term.cpp
  src/formula/compiler.cpp
  src/formula/derivative.cpp
  src/formula/formula.cpp
  src/formula/graph.cpp
  src/formula/interval.cpp
  src/formula/operations.cpp
  src/formula/piecewise_mean.cpp
  src/formula/program.cpp
  src/formula/pulses.cpp
  src/formula/solution_forms.cpp
  src/formula/switches.cpp
  src/formula/table.cpp
  src/kernels/dispatch.cpp
  src/problem/breakpoints.cpp
  src/problem/field.cpp
  src/problem/grid.cpp
  src/problem/method.cpp
  src/problem/solution.cpp
  src/problem/statement.cpp
  src/problem/table.cpp
  src/run/adaptive_driver.cpp
  src/run/adaptive_parts.cpp
  src/run/driver.cpp
  src/run/event.cpp
  src/run/exact_driver.cpp
  src/run/fixed_driver.cpp
  src/run/initial_state.cpp
  src/run/member_group.cpp
  src/run/members.cpp
  src/run/output_history.cpp
  src/run/plan.cpp
  src/run/recorder.cpp
  src/run/run.cpp
  src/run/settle.cpp
  src/run/steady_state.cpp
  src/run/stepper.cpp
  src/run/timeline.cpp
  src/run/walls.cpp
  src/space/adapting.cpp
  src/space/data_spacing.cpp
  src/space/estimate.cpp
  src/space/flow_layers.cpp
  src/space/gather.cpp
  src/space/lookout.cpp
  src/space/pass.cpp
  src/space/refine.cpp
  src/space/resampler.cpp
  src/space/roughness.cpp
  src/space/solve.cpp
  src/space/spacing.cpp
  src/space/transfer.cpp
  src/stability/growth.cpp
  src/stability/inspection.cpp
  src/stability/leaks.cpp
  src/stability/limits.cpp
  src/stability/misstatement.cpp
  src/stability/report.cpp
  src/stability/resolution.cpp
  src/stability/ringing.cpp
  src/stability/smear.cpp
  src/stability/spectrum.cpp
  src/stepping/adaptive.cpp
  src/stepping/block_matrix.cpp
  src/stepping/block_sweeps.cpp
  src/stepping/explicit.cpp
  src/stepping/field_matrix.cpp
  src/stepping/implicit.cpp
  src/stepping/implicit_method.cpp
  src/stepping/integrator.cpp
  src/stepping/law_check.cpp
  src/stepping/linear_stages.cpp
  src/stepping/modal_rod.cpp
  src/stepping/modes.cpp
  src/stepping/newton.cpp
  src/stepping/newton_matrix.cpp
  src/stepping/newton_stages.cpp
  src/stepping/node_solver.cpp
  src/stepping/packed_vectors.cpp
  src/stepping/product.cpp
  src/stepping/reduced_system.cpp
  src/stepping/rosenbrock.cpp
  src/stepping/signal_samples.cpp
  src/stepping/stage_terms.cpp
  src/stepping/step_matrix.cpp
  src/stepping/step_times.cpp
  src/stepping/term_samples.cpp
  src/stepping/windows.cpp
  src/support/checks.cpp
  src/support/interrupt.cpp
  src/support/text.cpp
  src/support/thread_pool.cpp
  src/tridiagonal/batch.cpp
  src/tridiagonal/matrix.cpp
)
add_library(thetastep::thetastep ALIAS thetastep)
target_compile_features(thetastep PUBLIC cxx_std_20)
target_include_directories(thetastep PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(thetastep PRIVATE Threads::Threads)
set_source_files_properties(src/kernels/dispatch.cpp PROPERTIES COMPILE_DEFINITIONS
  "THETASTEP_VERSION=\"${PROJECT_VERSION}\";THETASTEP_COMPILER=\"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\"")

# clang-cl has the extensions of GCC and the command line of MSVC.
set(gnu_like FALSE)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  set(gnu_like TRUE)
endif()

function(thetastep_gnu_options target)
  if(MSVC)
    list(TRANSFORM ARGN PREPEND /clang:)
  endif()
  if(gnu_like)
    target_compile_options(${target} PRIVATE ${ARGN})
  endif()
endfunction()

# For whatever includes the headers in src.
function(thetastep_private_settings target)
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_include_directories(${target} PRIVATE ${thetastep_SOURCE_DIR}/cpp/src)
  # Link-time optimisation could move code between the instruction sets.
  set_target_properties(${target} PROPERTIES
    POSITION_INDEPENDENT_CODE ON INTERPROCEDURAL_OPTIMIZATION OFF UNITY_BUILD OFF)
  # A host's -ffast-math would remove the checks for NaN.
  thetastep_gnu_options(${target} -fno-fast-math -ffp-contract=off -fno-lto)
  if(NOT WIN32 AND NOT APPLE)
    thetastep_gnu_options(${target} -fno-semantic-interposition)
  endif()
  if(MSVC)
    # Without the first, a std::mutex crashes in a process that has loaded a runtime older than
    # Visual Studio 17.10, as some wheels make it do. The second allows std::getenv.
    target_compile_definitions(${target} PRIVATE
      _DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR _CRT_SECURE_NO_WARNINGS)
    if(NOT gnu_like)
      target_compile_options(${target} PRIVATE /fp:precise)
    endif()
  endif()
endfunction()
thetastep_private_settings(thetastep)

# Each folder is compiled as one file, since most of the time would go into reading headers again.
get_target_property(sources thetastep SOURCES)
foreach(source IN LISTS sources)
  string(REGEX REPLACE "^src/([a-z]+)/.*" "\\1" folder ${source})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
if(NOT THETASTEP_SEPARATE_FILES)
  set_target_properties(thetastep PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endif()

# One copy of the kernels for an instruction set, whose registers have `bytes`; flags may follow.
function(thetastep_add_kernels set bytes)
  add_library(thetastep_${set} OBJECT src/kernels/instance.cpp)
  thetastep_private_settings(thetastep_${set})
  target_compile_definitions(thetastep_${set} PRIVATE
    THETASTEP_SET=${set} THETASTEP_VECTOR_BYTES=${bytes})
  # Unoptimised, the kernels are some fifty times slower, which no host's debug build wants.
  thetastep_gnu_options(thetastep_${set} -O3 -fno-math-errno ${ARGN})
  target_sources(thetastep PRIVATE $<TARGET_OBJECTS:thetastep_${set}>)
endfunction()

# The compiler is asked, not the system, which would be wrong when cross-compiling on macOS.
include(CheckCXXSourceCompiles)
function(thetastep_check_vectors macro result)
  check_cxx_source_compiles("
    #if !defined(${macro}) || !__has_builtin(__builtin_shufflevector)
    #error
    #endif
    int main() {}" ${result})
endfunction()

# GCC for Windows does not align its stack for AVX registers.
if(gnu_like AND NOT (WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU"))
  thetastep_check_vectors(__x86_64__ THETASTEP_X86_KERNELS)
  thetastep_check_vectors(__aarch64__ THETASTEP_NEON_KERNELS)
endif()
if(THETASTEP_X86_KERNELS OR THETASTEP_NEON_KERNELS)
  # It then runs only when asked for, and unrolling it would take a tenth of the build.
  thetastep_add_kernels(scalar 0 -O2 -DTHETASTEP_SPARE_SET)
else()
  thetastep_add_kernels(scalar 0)
endif()
if(THETASTEP_X86_KERNELS)
  thetastep_add_kernels(sse2 16 -mno-avx)
  thetastep_add_kernels(avx2 32 -mavx2 -mfma)
  if(THETASTEP_EMULATE_AVX512)
    thetastep_add_kernels(avx512 64 -mavx2 -mfma -Wno-psabi -O1)
    set_property(SOURCE src/kernels/dispatch.cpp APPEND PROPERTY
      COMPILE_DEFINITIONS THETASTEP_EMULATE_AVX512)
  else()
    thetastep_add_kernels(avx512 64 -mavx512f -mfma)
  endif()
  target_compile_definitions(thetastep PRIVATE THETASTEP_X86_KERNELS)
elseif(THETASTEP_NEON_KERNELS)
  thetastep_add_kernels(neon 16)
  target_compile_definitions(thetastep PRIVATE THETASTEP_NEON_KERNELS)
endif()

if(SKBUILD AND PROJECT_IS_TOP_LEVEL)
  add_subdirectory(bindings)
endif()
if(THETASTEP_INSTALL)
  include(cmake/install.cmake)
endif()
if(THETASTEP_BUILD_TESTS AND PROJECT_IS_TOP_LEVEL)
  add_subdirectory(tests)
endif()
