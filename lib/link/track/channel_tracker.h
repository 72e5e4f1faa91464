// SPDX-License-Identifier: GPL-3.0-or-later
// Models of the channel side by side. The one that has lately predicted the symbols best leads.
//
// The steady model always runs. The fading one starts from it when it errs by more than chance, and
// stops once it has trailed for a while.
#pragma once

#include "link/track/fading_channel.h"

namespace chirpim {

class ChannelTracker {
public:
    ChannelTracker(const Layout& layout, const Complex* shape);

    void start(const Lock& lock, double noise);
    // Takes a symbol with the leader's prediction taken out.
    void learn(const Observation& seen, bool is_known);

    void scale(double factor) {
        steady_.scale(factor);
        fading_.scale(factor);
    }

    const ChannelModel& leader() const;
    const SteadyChannel& steady() const { return steady_; }
    // The leader's change of response in one symbol, or null if it has none.
    const Complex* slope() const { return fading_leads() ? fading_.slope() : nullptr; }
    // Changes whenever the leader's response does.
    int revision() const { return revision_; }
    // Whether a symbol's rate is worth measuring however weak it is.
    bool is_restless() const { return is_fading_running_ || !steady_.has_steady_carrier(); }
    // The symbols so far in which the fading model led.
    int fading_symbols() const { return fading_symbols_; }

    void forget_steps();
    // One for each learn() since then, from the model that led.
    void look_back(std::vector<Hindsight>& hindsight) const;

private:
    bool fading_leads() const { return is_fading_running_ && advantage_ > 0; }
    Observation seen_by(const ChannelModel& rival, const Observation& seen);
    void start_fading(const Sounding& sounding, double noise, double snr, double age,
                      bool is_known);
    void advance(double time);

    const Layout* layout_;
    SteadyChannel steady_;
    FadingChannel fading_;
    Scratch<Sounding> sounding_;
    bool is_fading_running_ = false;
    double advantage_ = 0; // the energy that the fading model has lately explained beyond the other
    int symbols_ = 0, trailing_symbols_ = 0, fading_symbols_ = 0, revision_ = 0;
    std::vector<std::optional<Hindsight>> fading_steps_;
};

} // namespace chirpim
