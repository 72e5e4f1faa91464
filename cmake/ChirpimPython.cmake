# SPDX-License-Identifier: GPL-3.0-or-later
# Chooses the Python, checks its packages and finds a pybind11 that suits it.

function(ask_python result code)
    execute_process(COMMAND "${Python_EXECUTABLE}" -c "${code}"
        OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    set(${result} "${answer}" PARENT_SCOPE)
endfunction()

if(NOT Python_EXECUTABLE)
    set(chosen "${PYTHON_EXECUTABLE}") # the spelling that GNU Radio's own modules take
    if(NOT chosen)
        execute_process(COMMAND sh "${CMAKE_CURRENT_LIST_DIR}/find-python"
            OUTPUT_VARIABLE chosen OUTPUT_STRIP_TRAILING_WHITESPACE)
    endif()
    if(chosen)
        set(Python_EXECUTABLE "${chosen}" CACHE FILEPATH "The Python to build for" FORCE)
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

ask_python(pybind11_hint "import pybind11; print(pybind11.get_cmake_dir())")
find_package(pybind11 2.10 CONFIG QUIET HINTS "${pybind11_hint}")
if(NOT pybind11_FOUND)
    message(FATAL_ERROR "pybind11 2.10 or later is missing. On Debian: apt install pybind11-dev")
endif()

if(SKBUILD)
    return() # pip installs the packages, and hides the installed ones while it builds
endif()

ask_python(gnuradio_version "from gnuradio import gr; print(gr.version())")
if(gnuradio_version)
    message(STATUS "Found GNU Radio ${gnuradio_version} in ${Python_EXECUTABLE}")
    ask_python(libiio "from importlib.util import find_spec; print(find_spec('iio').origin)")
    if(NOT libiio)
        message(STATUS "libiio's Python module is missing (needed for a Pluto). On Debian: "
            "apt install python3-libiio")
    endif()
else()
    message(WARNING "${Python_EXECUTABLE} cannot import GNU Radio, so the blocks and "
        "`chirpim loopback` will not work. Install GNU Radio 3.10 (on Debian: apt install "
        "gnuradio), or name the Python that has it with -DPython_EXECUTABLE.")
endif()

execute_process(COMMAND "${Python_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/python/chirpim/_requirements.py"
    OUTPUT_VARIABLE missing RESULT_VARIABLE essential_is_missing)
if(essential_is_missing)
    message(FATAL_ERROR "${Python_EXECUTABLE} lacks Python packages:\n${missing}")
elseif(missing)
    message(WARNING "${Python_EXECUTABLE} lacks Python packages. The rest works without them, "
        "and they can be added after installing:\n${missing}")
endif()

ask_python(numpy_version "import numpy; print(numpy.__version__)")
if(numpy_version VERSION_GREATER_EQUAL 2 AND pybind11_VERSION VERSION_LESS 2.12)
    message(FATAL_ERROR "pybind11 ${pybind11_VERSION} misreads the arrays of NumPy "
        "${numpy_version}. Run `${Python_EXECUTABLE} -m pip install 'pybind11>=2.12'`, then "
        "configure again with -Upybind11_DIR.")
endif()
