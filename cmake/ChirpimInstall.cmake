# SPDX-License-Identifier: GPL-3.0-or-later
# Install rules. A wheel and `cmake --install` get the same layout, which _resources.py relies on.

if(SKBUILD)
    set(python_dir .)
    set(share_dir "${SKBUILD_DATA_DIR}/share")
else()
    if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)
        # /usr/local on Debian; the environment itself under conda.
        ask_python(prefix "import sysconfig; print(sysconfig.get_path('data'))")
        set_property(CACHE CMAKE_INSTALL_PREFIX PROPERTY VALUE "${prefix}")
    endif()
    set(GR_PYTHON_DIR "" CACHE STRING "Where to install the Python packages (default: ask Python)")
    set(python_dir "${GR_PYTHON_DIR}")
    if(NOT python_dir)
        execute_process(COMMAND "${Python_EXECUTABLE}" "${CMAKE_CURRENT_LIST_DIR}/python_layout.py"
                "${CMAKE_INSTALL_PREFIX}"
            OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE unsearched)
        if(unsearched)
            message(WARNING "${Python_EXECUTABLE} does not look under ${CMAKE_INSTALL_PREFIX}. "
                "The chirpim command will work, but Companion and your own scripts will need\n"
                "  PYTHONPATH=${CMAKE_INSTALL_PREFIX}/${python_dir}\n"
                "  GRC_BLOCKS_PATH=${CMAKE_INSTALL_PREFIX}/share/gnuradio/grc/blocks\n")
        endif()
    endif()
    set(share_dir share)
    message(STATUS "Installing under ${CMAKE_INSTALL_PREFIX}, Python packages in ${python_dir}")

    set(shebang "#!${Python_EXECUTABLE}")
    if(Python_EXECUTABLE MATCHES " ") # a shebang cannot hold a space, so go through the shell
        set(shebang "#!/bin/sh\n'''exec' \"${Python_EXECUTABLE}\" \"$0\" \"$@\"\n'''")
    endif()
    configure_file(cmake/chirpim.in bin/chirpim @ONLY)
    install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/chirpim" DESTINATION bin)

    install(FILES MANIFEST.yml DESTINATION share/gnuradio/manifests/chirpim
        RENAME MANIFEST-${PROJECT_VERSION}.yml)
    add_custom_target(uninstall VERBATIM
        COMMAND "${CMAKE_COMMAND}" "-DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt"
            -P "${CMAKE_CURRENT_LIST_DIR}/uninstall.cmake")
endif()

install(TARGETS _kernels LIBRARY DESTINATION "${python_dir}/chirpim")
install(DIRECTORY python/chirpim python/gnuradio DESTINATION "${python_dir}"
    PATTERN __pycache__ EXCLUDE PATTERN "*.so" EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${share_dir}/gnuradio/grc/blocks" FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION "${share_dir}/gnuradio/examples/chirpim"
    PATTERN __pycache__ EXCLUDE PATTERN .gitignore EXCLUDE)
