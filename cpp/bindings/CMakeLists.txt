find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS
  analysis.cpp callbacks.cpp data.cpp formula.cpp gil.cpp model.cpp module.cpp solve.cpp stepper.cpp
  thread_end.cpp tridiagonal.cpp)
target_link_libraries(_core PRIVATE thetastep::thetastep)
thetastep_private_settings(_core)
thetastep_optimise_less(_core)
if(NOT THETASTEP_SEPARATE_FILES)
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()
set_source_files_properties(thread_end.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(NOT WIN32)
  set_source_files_properties(thread_end.cpp PROPERTIES COMPILE_OPTIONS -fno-exceptions)
endif()
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # So that the library's symbols meet no other copy of them in the process.
  target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
endif()
install(TARGETS _core DESTINATION .)
