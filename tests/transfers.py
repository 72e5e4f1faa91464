"""Whole files to payloads and back, in memory."""

import io

from chirpim.link.transfer import Reassembler, Splitter


def split(data, chunk_size=10, repair=0):
    with Splitter(io.BytesIO(data), chunk_size=chunk_size, repair=repair) as splitter:
        payloads = list(splitter)
        assert (len(splitter), splitter.size) == (len(payloads), len(data))
        return payloads


def rebuild(payloads):
    output = io.BytesIO()
    with Reassembler() as file:
        for payload in payloads:
            file.add(payload)
        file.write_to(output)
    return output.getvalue()
