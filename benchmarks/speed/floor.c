// SPDX-License-Identifier: GPL-3.0-or-later
// The yardstick: one 512-point and one 384-point FFTW transform, in cache, with the best plans.
#include <fftw3.h>
#include <stdlib.h>
#include <time.h>

enum { kSizes = 2, kCandidates = 5, kRounds = 9, kLongest = 512 };

static fftwf_plan best[kSizes];

static double seconds_each(const fftwf_plan* plans, int count, int repeats) {
    struct timespec start, end;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    for (int repeat = 0; repeat < repeats; ++repeat)
        for (int n = 0; n < count; ++n)
            fftwf_execute(plans[n]);
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
    return ((end.tv_sec - start.tv_sec) + 1e-9 * (end.tv_nsec - start.tv_nsec)) / repeats;
}

// FFTW's own measurement is noisy on a busy machine, so several plans race for each size.
void floor_plan(void) {
    const int sizes[kSizes] = {kLongest, 384};
    fftwf_complex *in = fftwf_alloc_complex(kLongest), *out = fftwf_alloc_complex(kLongest);
    for (int s = 0; s < kSizes; ++s) {
        fftwf_plan plans[kCandidates];
        for (int c = 0; c < kCandidates; ++c) {
            plans[c] = fftwf_plan_dft_1d(sizes[s], in, out, FFTW_FORWARD, FFTW_MEASURE);
            fftwf_forget_wisdom(); // or the next plan, and the modem's own, would inherit it
        }
        for (int n = 0; n < kLongest; ++n) {
            in[n][0] = (float)(rand() % 201 - 100);
            in[n][1] = (float)(rand() % 201 - 100);
        }
        double least = 1;
        for (int round = 0; round < kRounds; ++round)
            for (int c = 0; c < kCandidates; ++c) {
                const double seconds = seconds_each(&plans[c], 1, 1000);
                if (seconds < least) {
                    least = seconds;
                    best[s] = plans[c];
                }
            }
    }
}

double floor_seconds(int repeats) {
    seconds_each(best, kSizes, 20); // back into the cache
    return seconds_each(best, kSizes, repeats);
}
