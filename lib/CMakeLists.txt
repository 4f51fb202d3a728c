# Static, so that the Python module has no library of ours to find at run time.
add_library(ofdm_mbs STATIC
  filter_bank.cc
  mismatched_filter_impl.cc
  ofdm_modulator_impl.cc
  scheduling.cc
  subcarrier_mapper_impl.cc
  symbol_format.cc
  symbol_grid.cc
  symbol_modulator.cc
  transmitter_impl.cc
  tx_scheduler_impl.cc
  vector_loops.cc)
find_library(FFTW_FLOAT fftw3f REQUIRED)
find_library(FFTW_THREADS fftw3f_threads REQUIRED)
target_include_directories(ofdm_mbs PUBLIC . ../include)
target_link_libraries(ofdm_mbs PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-fft
                      ${FFTW_THREADS} ${FFTW_FLOAT})
set_target_properties(ofdm_mbs PROPERTIES CXX_VISIBILITY_PRESET hidden)
target_compile_options(ofdm_mbs PUBLIC -Wall -Wextra $<$<BOOL:${OFDM_MBS_WERROR}>:-Werror>)
if(OFDM_MBS_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=undefined)
  target_compile_options(ofdm_mbs PUBLIC ${sanitizers} -g1)
  target_link_options(ofdm_mbs PUBLIC ${sanitizers})
endif()
