// SPDX-License-Identifier: GPL-3.0-or-later
// The received symbols of one code block, and how likely each possible word is for each of them.
#pragma once

#include "link/frame/bits.h"
#include "link/frame/word_code.h"
#include "link/sync/channel_sounding.h"
#include "link/track/hindsight.h"
#include "link/track/word_detector.h"
#include "waveform/search/word_metric.h"

namespace chirpim {

// Indices that a slip may be off by. A fade seldom leaves a further echo the strongest.
inline constexpr int kLargestShift = 2;

// A runner-up word. Costs are log-likelihoods, in nats, below that of the detector's choice.
struct Alternative {
    float cost;
    int chirps; // where SoftWords keeps them
};

class SoftWords {
public:
    explicit SoftWords(const Layout& layout);

    // Begins a block whose first symbol is `first_symbol` of the frame's body.
    void start(BlockShape shape, int first_symbol);
    // Room for the next symbol's spectrum and chirps. commit() takes them in.
    Complex* next_spectrum();
    Chirp* next_chirps() { return chirps(count_); }
    void commit() { decide(count_++); }
    int count() const { return count_; }
    bool is_full() const { return count_ == int(words_.size()); }
    // Records a channel estimate that serves best the symbols `age` before the next one.
    void note_response(const Complex* response, int age);

    // The decided bits of the block, descrambled.
    const Bytes& bits() const { return bits_; }
    // The chirps that send these bits as this word.
    void encode(int word, const uint8_t* bits, Chirp* chirps);

    // Detects every symbol again, with all that is now known about it, and updates bits(). The
    // functions below need this.
    void reconsider(const std::vector<Hindsight>& hindsight);
    // The likeliest runners-up, cheapest first; null past the last.
    const Alternative* alternative(int word, int place);
    const Chirp* chirps_of(const Alternative& other) const {
        return &alternative_chirps_[other.chirps];
    }
    Chirp* chirps(int word) { return &chirps_[size_t(word) * active_]; }
    // Descrambled bits of these chirps once a slip is undone; false if they are no word of the
    // index code.
    bool bits_of(int word, const Chirp* chirps, Slip slip, uint8_t* bits);

    const Hindsight& known(int word) const { return words_[word].known; }
    // The matched filter's output, less that of the chirps decided on in the other places. It holds
    // until the words are next used.
    const Complex* without_others(int word, int place);
    // What a chirp reads there.
    float chirp_energy(int word) { return response(words_[word].response)[0].real(); }
    // Moves all that is known of a word up by this many indices.
    void shift(int word, int indices);
    // What the scrambler adds to the value of a version 2 chirp.
    int scrambling(int word, int slot) const;

    // The slips that are allowed for, and the cost of one just before this word.
    const std::vector<Slip>& slips() const { return slips_; }
    float slip_cost(int word, Slip slip) const {
        return float(slip.shift ? words_[word].known.shift_cost : words_[word].known.slip_cost);
    }
    // Of a whole block, with the likeliest slips; some value past `limit` if it is past that.
    double cost_of(const Bytes& bits, double limit);

private:
    struct Swap {
        float cost;
        int slot;
        Chirp chirp;
    };
    struct Word {
        Hindsight known;
        int response;
        WordFit fit;
        double best;
        std::vector<Alternative> alternatives;
        std::vector<Swap> swaps; // that they are made of
        int wanted_swaps;
    };

    // A word's spectrum is replaced by its matched-filter output, and a response by its Gram row.
    Complex* spectrum(int word) { return &spectra_[size_t(word) * size_]; }
    Complex* response(int index) { return &responses_[size_t(index) * size_]; }
    int position(int word) const { return first_bit_ + word * word_code_.bits(); }
    void decide(int word);
    void forget_alternatives(int word);
    WordFit fit(int word, const Chirp* chirps);
    double likelihood(int word, const WordFit& fit, int turn = 0) const;
    void find_swaps(int word, int slot, int wanted);
    void list_alternatives(int word, int wanted);
    void offer(int word, std::initializer_list<Swap> swaps);

    const Layout& layout_;
    int size_, active_;
    WordCode word_code_;
    WordDetector detector_;
    Psk psk_;
    std::vector<int> turns_; // no turn first
    std::vector<Slip> slips_;
    int first_bit_ = 0, count_ = 0;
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
