// SPDX-License-Identifier: GPL-3.0-or-later
// The readers of one branch's frames, and the decoders that they share.
#pragma once

#include "link/frame_reader.h"

#include <memory>

namespace chirpim {

class ReaderPool {
public:
    ReaderPool(const Layout& layout, CleanStream& stream);

    void open(Candidate& entry, const Lock& lock, Depth header_depth);
    // The reader may be destroyed.
    void release(FrameReader& reader);
    // Frees its memory, once no reader is open.
    void rest();

    // The open readers, oldest first.
    auto begin() const { return open_.begin(); }
    auto end() const { return open_.end(); }
    bool empty() const { return open_.empty(); }
    // The oldest that passes the test, or null.
    template <typename Test>
    FrameReader* find(Test test) const {
        for (const auto& reader : open_)
            if (test(*reader))
                return reader.get();
        return nullptr;
    }
    // The one that has to give way if too many frames are being read, or null.
    FrameReader* one_too_many() const;

private:
    const Layout& layout_;
    CleanStream& stream_;
    HeaderReader headers_;
    std::optional<BlockDecoder> decoder_;
    std::optional<PreambleCanceller> canceller_;
    std::vector<std::unique_ptr<FrameReader>> open_, spare_;
};

} // namespace chirpim
