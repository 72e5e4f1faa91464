"""How many packets a file takes over a link that loses some, for docs/file-transfer.md."""

import io
import itertools
import random
import statistics
from collections.abc import Callable

from chirpim.link.transfer import Reassembler, Splitter

from .speed import table

# Only the number of chunks matters, so small ones stand in for those of 1,024 bytes.
FILES = {"100 kB": (98, 100), "10 MB": (9766, 3)}  # chunks, and transfers to average
CHUNK_SIZE = 4

Loss = Callable[[int], bool]


def scattered(share: float) -> Callable[[random.Random, int], Loss]:
    return lambda rng, _chunks: lambda _sent: rng.random() < share


def outage(rng: random.Random, chunks: int) -> Loss:
    """A tenth of the time that the transfer takes, in one piece."""
    length = round(chunks / 9)
    start = rng.randrange(chunks)
    return lambda sent: start <= sent < start + length


LOSSES = {"25% at random": scattered(0.25), "10% at random": scattered(0.1), "10% at once": outage}


def packets_taken(chunks: int, repair: float, lost: Loss) -> int:
    file = io.BytesIO(random.Random(0).randbytes(chunks * CHUNK_SIZE))
    with Splitter(file, chunk_size=CHUNK_SIZE, repair=repair) as splitter, Reassembler() as heard:
        payloads = itertools.chain.from_iterable(map(splitter.round, itertools.count()))
        for sent in itertools.count():
            payload = next(payloads)
            if not lost(sent) and heard.add(payload) and heard.complete:
                break
    return sent + 1


def main() -> None:
    cases = list(itertools.product(FILES, (0, 0.5)))
    columns = (f"{name}, repair {repair:.0%}" for name, repair in cases)
    table.heading("Packets sent until the file is whole, over its own", "lost", *columns)
    for title, loss in LOSSES.items():
        rng, cells = random.Random(1), []
        for name, repair in cases:
            chunks, transfers = FILES[name]
            taken = (packets_taken(chunks, repair, loss(rng, chunks)) for _ in range(transfers))
            cells.append(f"{statistics.mean(taken) / chunks:.2f}")
        table.row(title, *cells)


if __name__ == "__main__":
    main()
