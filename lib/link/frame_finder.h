// SPDX-License-Identifier: GPL-3.0-or-later
// Searches one branch's stream, and gives each preamble that is worth reading.
#pragma once

#include "link/ledger.h"
#include "link/sync/acquisition.h"

#include <functional>

namespace chirpim {

class FrameFinder {
public:
    using Found = std::function<void(const Candidate&, const Lock&)>;

    // Candidates that are dismissed go straight to `reports`.
    FrameFinder(const Setting& setting, CleanStream& stream, const Ledger& ledger,
                std::vector<Report>& reports);

    UpChirpScan& scan() { return scan_; }
    const UpChirpScan& scan() const { return scan_; }
    // Frees what only a preamble needs.
    void rest() { acquisition_.reset(); }
    void search_next_block(const Found& found);

    void dismiss(const Candidate& candidate, Dismissal dismissal);

private:
    Candidate candidate_of(const Detection& detection, View view) const;
    void examine(const Peak& peak, const Found& found);
    double received_power(Span stretch);

    const Layout& layout_;
    const Setting& setting_;
    CleanStream& stream_;
    const Ledger& ledger_;
    std::vector<Report>& reports_;
    UpChirpScan scan_;
    PreambleDetector detector_;
    std::optional<Acquisition> acquisition_;
    Buffer<Complex> room_;
};

} // namespace chirpim
