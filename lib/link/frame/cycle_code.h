// SPDX-License-Identifier: GPL-3.0-or-later
// The code of frame version 2: an LDPC code over GF(2^bits) in which every symbol is in two checks.
// So the checks are the nodes of a graph, and the symbols are its edges.
#pragma once

#include "link/frame/galois_field.h"

#include <array>
#include <memory>

namespace chirpim {

class CycleCode {
public:
    // A symbol adds alpha^exponent times its value to a check, whose terms sum to zero.
    struct Term {
        int check, exponent;
    };
    // One end of a symbol.
    struct End {
        int symbol, side;
    };

    // Growing a graph can take milliseconds, so the latest few are kept.
    static std::shared_ptr<const CycleCode> shared(int bits, int symbols, int checks);
    CycleCode(int bits, int symbols, int checks);

    const GaloisField& field() const { return field_; }
    int symbols() const { return int(terms_.size()); }
    int checks() const { return int(ends_.size()); }
    const Term& term(End end) const { return terms_[end.symbol][end.side]; }
    const std::vector<End>& ends(int check) const { return ends_[check]; }
    // The symbols that carry the message, in order.
    const std::vector<int>& information() const { return information_; }

    bool holds(const std::vector<int>& values) const;
    // Marks each symbol in turn if the checks can still solve for all that are marked.
    std::vector<bool> choose_unknowns(const std::vector<int>& order) const;
    // Overwrites those symbols, so that every check holds.
    void solve(std::vector<bool> is_unknown, std::vector<int>& values) const;
    void encode(std::vector<int>& values) const { solve(is_parity_, values); }

private:
    int furthest_check(int from, int first) const;
    int sum_of(int check, const std::vector<int>& values) const;

    GaloisField field_;
    std::vector<std::array<Term, 2>> terms_;
    std::vector<std::vector<End>> ends_;
    std::vector<bool> is_parity_;
    std::vector<int> information_;
};

} // namespace chirpim
