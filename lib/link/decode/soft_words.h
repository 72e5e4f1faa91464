// SPDX-License-Identifier: GPL-3.0-or-later
// The received symbols of one code block, and how likely each possible word is for each of them.
#pragma once

#include "link/frame/bits.h"
#include "link/sync/channel_sounding.h"
#include "waveform/index_code.h"
#include "waveform/ml_detector.h"

namespace chirpim {

// A runner-up word. Costs are log-likelihoods, in nats, below that of the detector's choice.
struct Alternative {
    float cost;
    int chirps; // where SoftWords keeps them
};

class SoftWords {
public:
    explicit SoftWords(const Layout& layout);

    // Begins a block whose first symbol is `first_symbol` of the frame's body.
    void start(int words, int first_symbol);
    // Room for the next symbol's spectrum and chirps. commit() takes them in.
    Complex* next_spectrum() { return spectrum(count_); }
    Chirp* next_chirps() { return chirps(count_); }
    void commit(const Reading& reading);
    bool is_full() const { return count_ == int(words_.size()); }
    // Records a channel estimate that serves best the symbols `age` before the next one.
    void note_response(const Complex* response, int age);

    // The decided bits of the block, descrambled.
    Bytes& bits() { return bits_; }

    // Detects every symbol again, with the channel estimate made around it, and updates bits().
    // The functions below need this.
    void reconsider();
    float runner_up_cost(int word);
    // The likeliest runners-up, cheapest first.
    const std::vector<Alternative>& alternatives(int word);
    // Descrambled bits; false if the chirps are no word of the index code.
    bool bits_of(int word, const Alternative& alternative, uint8_t* bits) const;
    double cost_of(int word, const uint8_t* bits);

private:
    struct Word {
        Reading reading;
        int response;
        double best;
        std::vector<Alternative> alternatives;
    };
    struct Swap {
        float cost;
        int slot;
        Chirp chirp;
    };

    // A word's spectrum is replaced by its matched-filter output, and a response by its Gram row.
    Complex* spectrum(int word) { return &spectra_[size_t(word) * size_]; }
    Complex* response(int index) { return &responses_[size_t(index) * size_]; }
    Chirp* chirps(int word) { return &chirps_[size_t(word) * active_]; }
    int position(int word) const { return (first_symbol_ + word) * layout_.word_bits; }
    void decide(int word);
    double likelihood(int word, const Chirp* chirps);
    void find_swaps(int word, int slot, int wanted);
    void offer(int word, std::initializer_list<Swap> swaps);

    const Layout& layout_;
    int size_, active_;
    IndexCode index_code_;
    MlDetector detector_;
    Psk psk_;
    int first_symbol_ = 0, count_ = 0;
    std::vector<Word> words_;
    Buffer<Complex> spectra_, responses_;
    std::vector<int> response_centres_;
    std::vector<Chirp> chirps_, alternative_chirps_, trial_;
    Bytes bits_, word_bits_;
    Buffer<Complex> residual_;
    Buffer<float> power_;
    std::vector<Swap> swaps_;
};

} // namespace chirpim
