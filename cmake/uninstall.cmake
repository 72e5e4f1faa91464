# SPDX-License-Identifier: GPL-3.0-or-later
# Removes the files listed in MANIFEST, their bytecode, and the module's folders once empty.
cmake_minimum_required(VERSION 3.18)

if(NOT EXISTS "${MANIFEST}")
    message(FATAL_ERROR "Nothing was installed from this build: ${MANIFEST} does not exist")
endif()

function(remove_if_empty folder)
    execute_process(COMMAND rmdir "${folder}" ERROR_QUIET)
endfunction()

file(STRINGS "${MANIFEST}" paths ENCODING UTF-8)
list(TRANSFORM paths PREPEND "$ENV{DESTDIR}")
foreach(path IN LISTS paths)
    get_filename_component(folder "${path}" DIRECTORY)
    get_filename_component(stem "${path}" NAME_WLE)
    file(GLOB bytecode "${folder}/__pycache__/${stem}.*.pyc")
    message(STATUS "Uninstalling: ${path}")
    file(REMOVE "${path}" ${bytecode})
    if(EXISTS "${path}")
        message(FATAL_ERROR "Cannot remove ${path}. Uninstall as the user who installed it.")
    endif()
    # An empty chirpim folder would still import, as a namespace package.
    while(folder MATCHES "/(chirpim(/[^/]+)*|gnuradio)$")
        remove_if_empty("${folder}/__pycache__")
        remove_if_empty("${folder}")
        get_filename_component(folder "${folder}" DIRECTORY)
    endwhile()
endforeach()
