# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18...3.31)

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_BINARY_DIR)
    message(FATAL_ERROR "Build in a folder of its own: remove CMakeCache.txt, then `cmake -B build`")
endif()

file(STRINGS python/chirpim/_version.py version REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS python/chirpim/_version.py)
project(gr-chirpim VERSION ${version} LANGUAGES CXX)

option(CHIRPIM_WERROR "Treat compiler warnings as errors" OFF)
option(CHIRPIM_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON) # for an FFTW or VOLK outside the loader's path

include(cmake/ChirpimPython.cmake)

find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW IMPORTED_TARGET fftw3f>=3.3.5)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS})
if(NOT FFTW_FOUND OR NOT FFTW_THREADS)
    message(FATAL_ERROR "Single-precision FFTW is missing. On Debian: apt install libfftw3-dev")
endif()
pkg_check_modules(VOLK IMPORTED_TARGET volk)
if(NOT VOLK_FOUND)
    message(FATAL_ERROR "VOLK is missing. On Debian: apt install libvolk-dev (12: libvolk2-dev)")
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS lib/*.cc)
pybind11_add_module(_kernels NO_EXTRAS ${sources})
target_include_directories(_kernels PRIVATE lib)
target_compile_options(_kernels PRIVATE -Wall -Wextra -Wshadow -Wno-psabi
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> -fno-math-errno -fno-trapping-math -fopenmp-simd
    $<$<NOT:$<CXX_COMPILER_ID:GNU>>:-Wno-unknown-pragmas>) # GCC's ivdep is only a hint
target_link_libraries(_kernels PRIVATE ${FFTW_THREADS} PkgConfig::FFTW PkgConfig::VOLK)
if(CHIRPIM_WERROR)
    target_compile_options(_kernels PRIVATE -Werror)
endif()
if(CHIRPIM_SANITIZE)
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    target_compile_options(_kernels PRIVATE ${sanitizers} -O1 -g1 -fno-omit-frame-pointer -UNDEBUG)
    target_compile_definitions(_kernels PRIVATE _GLIBCXX_ASSERTIONS)
    target_link_options(_kernels PRIVATE ${sanitizers})
endif()

include(cmake/ChirpimInstall.cmake)
if(NOT SKBUILD)
    include(cmake/ChirpimTesting.cmake)
endif()
