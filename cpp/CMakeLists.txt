find_package(Threads REQUIRED)

add_library(thetastep STATIC src/kernels/dispatch.cpp)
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

# Lowers the optimisation of a release build to `level`, which compiles sooner. It is for code whose
# loops are short or are left to the kernels.
function(thetastep_optimise_less target level)
  if(NOT MSVC)
    thetastep_gnu_options(${target} $<$<CONFIG:Release>:${level}>)
  endif()
endfunction()

# The bindings take the longest to compile. Ninja starts with them, and so leaves no core idle at the
# end, if they are defined first and the library's archive waits for them.
if(SKBUILD AND PROJECT_IS_TOP_LEVEL)
  include(bindings/bindings.cmake)
  add_dependencies(thetastep thetastep_bindings)
endif()

# Compiles every source under some folders of src as one translation unit, because most of the time
# for a single file goes into the standard library's headers and templates.
function(thetastep_add_unit name)
  list(TRANSFORM ARGN REPLACE ".+" "src/\\0/*.cpp" OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  add_library(thetastep_${name} OBJECT ${sources})
  thetastep_private_settings(thetastep_${name})
  target_include_directories(thetastep_${name} PRIVATE include)
  target_link_libraries(thetastep_${name} PRIVATE Threads::Threads)
  if(NOT THETASTEP_SEPARATE_FILES)
    set_target_properties(thetastep_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
  target_sources(thetastep PRIVATE $<TARGET_OBJECTS:thetastep_${name}>)
endfunction()
thetastep_add_unit(steps run/drivers run/output run/setup stepping tridiagonal)
thetastep_add_unit(problems api assembly formula problem support)
thetastep_add_unit(runs adaptive_grid monitors postprocess run/ensemble run/steady stability)
thetastep_optimise_less(thetastep_runs -O1)

# These flags compile the kernels three times sooner, for builds in which their speed is of no use.
set(quick_kernels -O1 -DTHETASTEP_QUICK_KERNELS)

# One copy of the kernels for an instruction set, whose registers have `bytes`; flags may follow.
function(thetastep_add_kernels set bytes)
  add_library(thetastep_${set} OBJECT src/kernels/instance.cpp)
  thetastep_private_settings(thetastep_${set})
  target_compile_definitions(thetastep_${set} PRIVATE
    THETASTEP_SET=${set} THETASTEP_VECTOR_BYTES=${bytes})
  # Unoptimised, the kernels are some fifty times slower, which no host's debug build wants.
  set(optimisation -O3)
  if(THETASTEP_QUICK_KERNELS)
    set(optimisation ${quick_kernels})
  endif()
  thetastep_gnu_options(thetastep_${set} ${optimisation} -fno-math-errno ${ARGN})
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
  # Beside vector kernels, the plain ones run only when they are asked for by name.
  thetastep_add_kernels(scalar 0 ${quick_kernels})
else()
  thetastep_add_kernels(scalar 0)
endif()
if(THETASTEP_X86_KERNELS)
  thetastep_add_kernels(sse2 16 -mno-avx)
  thetastep_add_kernels(avx2 32 -mavx2 -mfma)
  if(THETASTEP_EMULATE_AVX512)
    thetastep_add_kernels(avx512 64 -mavx2 -mfma -Wno-psabi ${quick_kernels})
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

if(THETASTEP_INSTALL)
  include(cmake/install.cmake)
endif()
if(THETASTEP_BUILD_TESTS AND PROJECT_IS_TOP_LEVEL)
  add_subdirectory(tests)
endif()
