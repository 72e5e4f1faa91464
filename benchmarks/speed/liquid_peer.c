// SPDX-License-Identifier: GPL-3.0-or-later
// liquid-dsp's flexible OFDM frame: 64 subcarriers, a 16-sample prefix, QPSK, CRC-32, no code.
#include <complex.h>
#include <liquid/liquid.h>

enum { kSubcarriers = 64, kPrefix = 16, kTaper = 4, kSymbol = kSubcarriers + kPrefix };

// Writes one frame for each payload, and returns the samples written, or -1 if they do not fit.
int liquid_send(const unsigned char* payloads, int packets, int size, float complex* out,
                int capacity) {
    const unsigned char header[8] = {0};
    ofdmflexframegenprops_s properties = {LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_NONE,
                                          LIQUID_MODEM_QPSK};
    ofdmflexframegen generator =
        ofdmflexframegen_create(kSubcarriers, kPrefix, kTaper, NULL, &properties);
    int written = 0, finished = 1;
    for (int packet = 0; packet < packets && finished; ++packet) {
        ofdmflexframegen_assemble(generator, header, payloads + packet * size, size);
        for (finished = 0; !finished && written + kSymbol <= capacity; written += kSymbol)
            finished = ofdmflexframegen_write(generator, out + written, kSymbol);
    }
    ofdmflexframegen_destroy(generator);
    return finished ? written : -1;
}

static int count_packet(unsigned char* header, int header_valid, unsigned char* payload,
                        unsigned int size, int payload_valid, framesyncstats_s stats, void* count) {
    (void)header, (void)payload, (void)size, (void)stats;
    *(int*)count += header_valid && payload_valid;
    return 0;
}

// Returns the packets that passed their CRC.
int liquid_receive(float complex* samples, int count) {
    int packets = 0;
    ofdmflexframesync receiver =
        ofdmflexframesync_create(kSubcarriers, kPrefix, kTaper, NULL, count_packet, &packets);
    ofdmflexframesync_execute(receiver, samples, count);
    ofdmflexframesync_destroy(receiver);
    return packets;
}
