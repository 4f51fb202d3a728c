# Serves both `pip install .` (through scikit-build-core) and `cmake && make install`.
# Policies stop at 3.26: later ones remove FindPythonInterp, which GNU Radio's CMake files use.
cmake_minimum_required(VERSION 3.18...3.26)
project(gr-ofdm-mbs LANGUAGES NONE)

option(OFDM_MBS_WERROR "Treat compiler warnings as errors" OFF)
option(OFDM_MBS_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(OFDM_MBS_BENCHMARKS "Build the kernel benchmark" OFF)
set(OFDM_MBS_BLOCKS AUTO CACHE STRING "Build the GNU Radio blocks: ON, OFF or AUTO")
option(OFDM_MBS_FIT "Build the fit even without the blocks" OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(cmake/Interpreter.cmake)

if(WITH_BLOCKS OR OFDM_MBS_FIT)
  enable_language(C CXX)
  set(CMAKE_CXX_STANDARD 17)
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
endif()

if(WITH_BLOCKS)
  # In this order: GNU Radio's own search for Python fails if Python was found first.
  find_package(Gnuradio 3.10 COMPONENTS blocks fec)
  if(NOT Gnuradio_FOUND)
    message(FATAL_ERROR "GNU Radio's headers are missing: apt install gnuradio-dev, or with conda "
                        "install libboost-devel and gmp, and activate the environment. "
                        "OFDM_MBS_BLOCKS=OFF gives the designer alone")
  endif()
  # It must be the pybind11 that GNU Radio was built with. The default search would prefer one that
  # pip installed, so it comes last.
  string(REGEX REPLACE "/lib(64)?(/[^/]+)?/cmake/gnuradio$" "" gnuradio_prefix "${Gnuradio_DIR}")
  find_package(pybind11 CONFIG QUIET NO_DEFAULT_PATH PATHS "${gnuradio_prefix}" /usr)
  # Modules share types only if they name their ABI alike, and conda-forge overrides that name.
  file(STRINGS "${Gnuradio_DIR}/GrPybind.cmake" abi REGEX "^[^#]*PYBIND11_[A-Z_]+=")
  string(REGEX MATCHALL "PYBIND11_[A-Z_]+=\"[^\"]*\"" abi "${abi}")
  add_compile_definitions(${abi})
endif()

if(WITH_BLOCKS OR OFDM_MBS_FIT)
  if(NOT pybind11_FOUND)
    find_package(pybind11 CONFIG REQUIRED)
  endif()
  add_subdirectory(lib)
  pybind11_add_module(_core NO_EXTRAS python/bindings/assembler.cc python/bindings/core.cc
                      python/bindings/location.cc python/bindings/repair.cc
                      python/bindings/resampler.cc python/bindings/simulation.cc)
  target_link_libraries(_core PRIVATE ofdm_mbs_core)
  install(TARGETS _core DESTINATION "${PACKAGE_DIR}")
endif()

if(WITH_BLOCKS)
  pybind11_add_module(_native NO_EXTRAS python/bindings/native.cc)
  target_link_libraries(_native PRIVATE ofdm_mbs)
  # A module of its own, so that PacketFormat and PacketDecoder need not import GNU Radio.
  pybind11_add_module(_link NO_EXTRAS python/bindings/link.cc)
  target_link_libraries(_link PRIVATE ofdm_mbs_core gnuradio::gnuradio-fec)
  install(TARGETS _native _link DESTINATION "${PACKAGE_DIR}")

  file(CONFIGURE OUTPUT build.json CONTENT
       [[{"gnuradio": "@Gnuradio_VERSION@", "pybind11": "@pybind11_VERSION@"}]] @ONLY)
  install(FILES "${CMAKE_BINARY_DIR}/build.json" DESTINATION "${PACKAGE_DIR}")

  if(OFDM_MBS_BENCHMARKS)
    add_executable(kernel_benchmark benchmarks/kernel.cc)
    target_link_libraries(kernel_benchmark PRIVATE ofdm_mbs)
  endif()
endif()

install(DIRECTORY python/gr_ofdm_mbs/ DESTINATION "${PACKAGE_DIR}"
        FILES_MATCHING PATTERN "*.py" PATTERN py.typed PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${PACKAGE_DIR}/grc")
# So that a copy of an example still finds its scene.
install(DIRECTORY examples/ DESTINATION "${PACKAGE_DIR}/scenes"
        FILES_MATCHING PATTERN "*.toml" PATTERN __pycache__ EXCLUDE)

if(NOT SKBUILD)
  configure_file(cmake/ofdm-mbs.in ofdm-mbs @ONLY)
  install(PROGRAMS "${CMAKE_BINARY_DIR}/ofdm-mbs" DESTINATION bin)
  install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
  install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/ofdm_mbs
          PATTERN __pycache__ EXCLUDE)
  include(cmake/Packaging.cmake)
endif()
