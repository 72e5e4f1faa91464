// SPDX-License-Identifier: GPL-3.0-or-later
// Successive interference cancellation: a decoded block that may have covered another frame is
// subtracted, and every branch on the same samples goes over that stretch again.
#pragma once

#include "link/reporter.h"

namespace chirpim {

class SuccessiveCanceller {
public:
    SuccessiveCanceller(Branches& branches, Reporter& reporter)
        : branches_(branches), reporter_(reporter) {}

    // Both are for a reader that has just decoded a block.
    bool is_worthwhile(const Branch& branch, const FrameReader& reader) const;
    void cancel(FrameReader& reader);

private:
    void uncover(Branch& branch, const FrameReader& cancelled);

    Branches& branches_;
    Reporter& reporter_;
};

} // namespace chirpim
