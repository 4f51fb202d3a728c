# Sets INTERPRETER, WITH_BLOCKS, and PACKAGE_DIR (relative to the prefix).

# -I undoes pip's build isolation, which hides the system's packages.
function(sees_gnuradio python result)
  execute_process(
    COMMAND "${python}" -I -c "import importlib.util as u; exit(not u.find_spec('gnuradio'))"
    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(NOT status EQUAL 0 AND NOT SKBUILD) # GNU Radio built from source is found by PYTHONPATH
    execute_process(COMMAND "${python}" -c "import gnuradio"
                    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  endif()
  string(COMPARE EQUAL "${status}" 0 found)
  set(${result} ${found} PARENT_SCOPE)
endfunction()

if(NOT PYTHON_EXECUTABLE AND Python_EXECUTABLE)
  set(PYTHON_EXECUTABLE "${Python_EXECUTABLE}")
elseif(NOT PYTHON_EXECUTABLE)
  # The python3 on PATH may be one that cannot see the distribution's GNU Radio.
  find_program(PYTHON_ON_PATH python3 REQUIRED)
  set(PYTHON_EXECUTABLE "${PYTHON_ON_PATH}")
  sees_gnuradio("${PYTHON_ON_PATH}" on_path)
  sees_gnuradio(/usr/bin/python3 in_system)
  if(in_system AND NOT on_path)
    set(PYTHON_EXECUTABLE /usr/bin/python3)
  endif()
endif()
set(PYTHON_EXECUTABLE "${PYTHON_EXECUTABLE}" CACHE FILEPATH "The interpreter to install for")
set(INTERPRETER "${PYTHON_EXECUTABLE}") # Debian's GNU Radio overwrites PYTHON_EXECUTABLE

if(OFDM_MBS_BLOCKS STREQUAL AUTO)
  set(user_python "${PYTHON_EXECUTABLE}")
  if(user_python MATCHES "/build-env-")
    # `python -m build` works in a venv of its own, so the interpreter behind that one decides.
    execute_process(
      COMMAND "${PYTHON_EXECUTABLE}" -c "import sys; print(sys._base_executable, end='')"
      OUTPUT_VARIABLE user_python)
  endif()
  sees_gnuradio("${user_python}" WITH_BLOCKS)
else()
  set(WITH_BLOCKS ${OFDM_MBS_BLOCKS})
endif()
if(NOT WITH_BLOCKS)
  message(STATUS "Installing the designer without GNU Radio blocks, for ${PYTHON_EXECUTABLE}")
endif()

if(SKBUILD)
  set(PACKAGE_DIR gr_ofdm_mbs)
else()
  if(NOT GR_PYTHON_DIR)
    # The folder under the prefix that the interpreter searches, if there is one.
    execute_process(
      COMMAND "${PYTHON_EXECUTABLE}" -c [[
import os, site, sys
lib = os.path.join(os.path.abspath(sys.argv[1]), "lib", "")
known = [p for p in (*site.getsitepackages(), site.getusersitepackages()) if p.startswith(lib)]
default = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(os.path.relpath(known[0], sys.argv[1]) if known else default, end="")
]] "${CMAKE_INSTALL_PREFIX}"
      OUTPUT_VARIABLE GR_PYTHON_DIR)
  endif()
  set(PYTHON_DIR "${GR_PYTHON_DIR}")
  set(PACKAGE_DIR "${PYTHON_DIR}/gr_ofdm_mbs")
endif()
