// SPDX-License-Identifier: GPL-3.0-or-later
// Constant tables that are slow to make or large, so that receivers and threads share them.
#pragma once

#include <algorithm>
#include <list>
#include <memory>
#include <mutex>

namespace chirpim {

// Keeps the most recently used, up to a number. Any other lives as long as its users do.
template <typename Key, typename Table>
class TableCache {
public:
    explicit TableCache(size_t most) : most_(most) {}

    template <typename Make>
    std::shared_ptr<const Table> get(const Key& key, Make make) {
        const std::lock_guard<std::mutex> lock(mutex_);
        const auto found = std::find_if(entries_.begin(), entries_.end(),
                                        [&](const auto& entry) { return entry.first == key; });
        if (found == entries_.end())
            entries_.emplace_front(key, std::make_shared<const Table>(make()));
        else
            entries_.splice(entries_.begin(), entries_, found);
        if (entries_.size() > most_)
            entries_.pop_back();
        return entries_.front().second;
    }

private:
    size_t most_;
    std::mutex mutex_;
    std::list<std::pair<Key, std::shared_ptr<const Table>>> entries_;
};

} // namespace chirpim
