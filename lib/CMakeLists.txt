# Both are static, so that the Python modules have no library of ours to find at run time.

# The arithmetic, which needs no GNU Radio.
add_library(ofdm_mbs_core STATIC
  core/symbol_aligner.cc
  core/symbol_format.cc
  core/vector_loops.cc)
find_library(FFTW_FLOAT fftw3f REQUIRED)
find_library(FFTW_THREADS fftw3f_threads REQUIRED)
target_include_directories(ofdm_mbs_core PUBLIC . ../include)
target_link_libraries(ofdm_mbs_core PUBLIC ${FFTW_THREADS} ${FFTW_FLOAT})
target_compile_options(ofdm_mbs_core PUBLIC -Wall -Wextra $<$<BOOL:${OFDM_MBS_WERROR}>:-Werror>)
if(OFDM_MBS_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=undefined)
  target_compile_options(ofdm_mbs_core PUBLIC ${sanitizers} -g1)
  target_link_options(ofdm_mbs_core PUBLIC ${sanitizers})
endif()

add_library(ofdm_mbs STATIC
  filter_bank.cc
  mismatched_filter_impl.cc
  ofdm_modulator_impl.cc
  scheduling.cc
  sensing_source_impl.cc
  subcarrier_mapper_impl.cc
  symbol_grid.cc
  symbol_modulator.cc
  symbol_reader.cc
  transmitter_impl.cc
  tx_scheduler_impl.cc)
target_link_libraries(ofdm_mbs PUBLIC ofdm_mbs_core gnuradio::gnuradio-runtime)
set_target_properties(ofdm_mbs_core ofdm_mbs PROPERTIES CXX_VISIBILITY_PRESET hidden)
