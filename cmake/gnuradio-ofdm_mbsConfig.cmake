# For find_package(gnuradio-ofdm_mbs). Link to gnuradio::gnuradio-ofdm_mbs.
include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10)
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-ofdm_mbsTargets.cmake")
