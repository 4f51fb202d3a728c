# What a CMake install has beyond the Python package: the C++ interface, and a .deb from `cpack`.

file(STRINGS python/gr_ofdm_mbs/_version.py version REGEX "^__version__")
string(REGEX MATCH "[0-9]+(\\.[0-9]+)+" version "${version}")

if(WITH_BLOCKS)
  include(CMakePackageConfigHelpers)
  include(GNUInstallDirs)
  set(config_dir "${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-ofdm_mbs")
  set(version_file "${CMAKE_BINARY_DIR}/gnuradio-ofdm_mbsConfigVersion.cmake")
  write_basic_package_version_file("${version_file}" VERSION ${version}
                                   COMPATIBILITY AnyNewerVersion)
  install(TARGETS ofdm_mbs ofdm_mbs_core EXPORT targets INCLUDES DESTINATION include)
  install(EXPORT targets NAMESPACE gnuradio:: FILE gnuradio-ofdm_mbsTargets.cmake
          DESTINATION "${config_dir}")
  install(FILES cmake/gnuradio-ofdm_mbsConfig.cmake "${version_file}" DESTINATION "${config_dir}")
  install(DIRECTORY include/ DESTINATION include)
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_VERSION ${version})
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Cooperative OFDM sensing for GNU Radio")
set(CPACK_PACKAGE_DESCRIPTION "Waveform and filter design, a multistatic radar and a data link.")
set(CPACK_PACKAGE_CONTACT "The gr-ofdm-mbs authors" CACHE STRING "The .deb's maintainer")
set(CPACK_PACKAGING_INSTALL_PREFIX "${CMAKE_INSTALL_PREFIX}") # it decided the package's folder
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio, python3-numpy, python3-scipy, python3-matplotlib, \
python3-threadpoolctl, python3 (>= 3.11) | python3-tomli")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3-pymap3d, python3-pyqtgraph, python3-zmq")
include(CPack)
