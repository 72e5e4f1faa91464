// SPDX-License-Identifier: GPL-3.0-or-later
// Run-time choice of vector instructions, so that one build runs on any x86-64.
#pragma once

#include <cstdlib> // defines __GLIBC__, whose loader picks the clone

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define CHIRPIM_VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define CHIRPIM_VECTORISED
#endif
