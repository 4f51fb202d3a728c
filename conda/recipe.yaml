# For rattler-build. docs/install.md has the command.
context:
  version: "0.1.1"

package:
  name: gnuradio-ofdm-mbs
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  skip: not linux
  script:
    - cmake -B build/conda ${CMAKE_ARGS} -DCMAKE_INSTALL_PREFIX="${PREFIX}" -DCMAKE_INSTALL_LIBDIR=lib
      -DPYTHON_EXECUTABLE="${PYTHON}" -DOFDM_MBS_BLOCKS=ON
    - cmake --build build/conda --parallel "${CPU_COUNT}"
    - cmake --install build/conda

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - cmake
    - make
    - pkg-config
  host:
    - python
    - gnuradio-core >=3.10,<3.11
    - eigen
    - fftw
    - fmt
    - gmp
    - libboost-devel
    - numpy
    - pybind11
    - pybind11-abi
    - spdlog
    - volk
  run:
    - python
    - gnuradio-grc
    - matplotlib-base
    - numpy
    - scipy
    - threadpoolctl
    - tomli

tests:
  - script:
      - ofdm-mbs doctor

about:
  license: GPL-3.0-or-later
  license_file: LICENSE
  summary: Cooperative OFDM sensing for GNU Radio
