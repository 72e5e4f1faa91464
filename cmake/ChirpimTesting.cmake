# SPDX-License-Identifier: GPL-3.0-or-later
# Makes <build>/python importable, so that ctest tests this build and not an installed one.

set(stage "${PROJECT_BINARY_DIR}/python")
set_target_properties(_kernels PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${stage}/chirpim")

file(MAKE_DIRECTORY "${stage}/chirpim")
file(GLOB entries CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}/python"
    python/chirpim/*.py python/chirpim/*/__init__.py)
list(TRANSFORM entries REPLACE "^(chirpim/[^/]+)/__init__.py$" "\\1")
foreach(entry IN LISTS entries ITEMS gnuradio)
    file(CREATE_LINK "${PROJECT_SOURCE_DIR}/python/${entry}" "${stage}/${entry}" SYMBOLIC)
endforeach()

ask_python(pytest_version "import pytest; print(pytest.__version__)")
if(NOT pytest_version)
    message(STATUS "pytest is missing (needed for ctest). On Debian: apt install python3-pytest")
endif()

set(search_path "${stage}")
if(DEFINED ENV{PYTHONPATH}) # a GNU Radio built from source may need it
    string(APPEND search_path ":$ENV{PYTHONPATH}")
endif()

enable_testing()
file(GLOB_RECURSE suites CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}/tests" tests/test_*.py)
list(TRANSFORM suites REPLACE "/.*" "")
list(REMOVE_DUPLICATES suites)
foreach(suite IN LISTS suites)
    add_test(NAME ${suite} WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
        COMMAND "${Python_EXECUTABLE}" -m pytest -q -p no:cacheprovider tests/${suite})
    set_tests_properties(${suite} PROPERTIES
        ENVIRONMENT "PYTHONPATH=${search_path};CHIRPIM_BUILD_DIR=${PROJECT_BINARY_DIR}")
endforeach()
