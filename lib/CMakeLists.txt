# Both are static, so that the Python modules have no library of ours to find at run time.

# The arithmetic, which needs no GNU Radio.
add_library(ofdm_mbs_core STATIC
  core/assembler.cc
  core/doppler_accumulator.cc
  core/resampler.cc
  core/slow_time.cc
  core/state_fit.cc
  core/symbol_aligner.cc
  core/symbol_format.cc
  core/symbol_grid.cc
  core/varying_filter.cc
  core/vector_loops.cc
  fit/bodies.cc
  fit/clutter.cc
  fit/companions.cc
  fit/echo_fitter.cc
  fit/echo_forms.cc
  fit/echo_search.cc
  fit/front_end.cc
  fit/joint_fit.cc
  fit/peak_finder.cc
  fit/residual.cc
  fit/responses.cc)
find_package(Eigen3 CONFIG QUIET) # Eigen 5 would refuse a request for 3.4
if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Eigen 3.4 or later is missing: apt install libeigen3-dev, or conda "
                      "install eigen")
endif()
find_path(FFTW_HEADERS fftw3.h REQUIRED)
target_include_directories(ofdm_mbs_core SYSTEM PUBLIC $<BUILD_INTERFACE:${FFTW_HEADERS}>)
find_library(FFTW_FLOAT fftw3f REQUIRED)
find_library(FFTW_THREADS fftw3f_threads REQUIRED)
target_include_directories(ofdm_mbs_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
                                                $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(ofdm_mbs_core PUBLIC ${FFTW_THREADS} ${FFTW_FLOAT}
                                    PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>)
target_compile_features(ofdm_mbs_core INTERFACE cxx_std_17)
# Complex products need not tell one kind of infinity from another.
target_compile_options(ofdm_mbs_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)
# Square roots that set no errno can be vectorised, and so can sums that are marked.
target_compile_options(ofdm_mbs_core PRIVATE -fno-math-errno -fopenmp-simd)
target_compile_options(ofdm_mbs_core PUBLIC
                       "$<BUILD_INTERFACE:-Wall;-Wextra;$<$<BOOL:${OFDM_MBS_WERROR}>:-Werror>>")
if(OFDM_MBS_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=undefined)
  target_compile_options(ofdm_mbs_core PUBLIC ${sanitizers} -g1 -O1)
  target_link_options(ofdm_mbs_core PUBLIC ${sanitizers})
endif()

set_target_properties(ofdm_mbs_core PROPERTIES CXX_VISIBILITY_PRESET hidden
                      OUTPUT_NAME gnuradio-ofdm_mbs-core EXPORT_NAME gnuradio-ofdm_mbs-core)
if(NOT WITH_BLOCKS)
  return()
endif()

add_library(ofdm_mbs STATIC
  filter_bank.cc
  interval_reader.cc
  mismatched_filter_impl.cc
  ofdm_modulator_impl.cc
  scheduling.cc
  sensing_source_impl.cc
  subcarrier_mapper_impl.cc
  symbol_modulator.cc
  symbol_reader.cc
  transmitter_impl.cc
  tx_scheduler_impl.cc)
target_link_libraries(ofdm_mbs PUBLIC ofdm_mbs_core gnuradio::gnuradio-runtime)
set_target_properties(ofdm_mbs PROPERTIES CXX_VISIBILITY_PRESET hidden
                      OUTPUT_NAME gnuradio-ofdm_mbs EXPORT_NAME gnuradio-ofdm_mbs)
