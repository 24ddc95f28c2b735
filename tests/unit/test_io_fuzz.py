"""Damaged files are read or refused in one line. SPINMBH_FUZZ_CASES sets how many are tried."""

import gzip
import os
import random
import re

import numpy as np
import pytest
from io_files import SOURCE, series, table_text, write_lisaxml

from spinmbh import InputError, Instrument
from spinmbh.io import KeyEntry, describe, read, read_key, read_orbit, read_psd, write_key

CASES = int(os.environ.get("SPINMBH_FUZZ_CASES", "150"))
PIECES = [
    *(bytes([c]) for c in b"\n\r\t ,;|#\"'<>&[]{}()-.0\\/\x00\xff"),
    *b"nan inf -1 1e308 -1e308 1e-320 1e999 null true [] {} X t A Xs flag &#10; <!-- ".split(),
    *(b"", b"9" * 30, b"9" * 5000, b"\\ud800", "−²٣\u2028".encode(), b"\xff\xfe"),
]


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        stop = start + rng.choice([0, 1, 5, 50])
        if rng.random() < 0.5 and (words := list(re.finditer(rb"[\w.+-]+", content))):
            start, stop = rng.choice(words).span()
        new = rng.choice([rng.choice(PIECES)] * 4 + [content[start:stop] * 2, rng.randbytes(2)])
        content = content[:start] + new + (content[stop:] if rng.random() < 0.95 else b"")
    return content


def seed_file(kind, folder):
    """Return a sound file and its reader."""
    path, columns = folder / kind, series(6)
    if kind.startswith("key"):
        write_key(path, [KeyEntry(SOURCE, "one", 10)])
        return path, read_key
    if kind in ("Inline", "Binary,BigEndian"):
        return write_lisaxml(folder, columns, "t,Xs,Ys,Zs", kind), read
    times = 1e6 * np.arange(5)
    orbit = np.hstack([Instrument().orbit.position(i, times) for i in range(3)])
    text, reader = {
        "csv": ("Title\nt (s),X,Y,Z\n" + table_text(columns, ","), read),
        "gz": (table_text(columns), read),
        "described": ("# t A E\n" + table_text(columns[:3], ";").replace(".", ","), describe),
        "psd": ("f asd\n1e-4 2e-21\n1e-3 1e-21\n1e-2 3e-21\n", read_psd),
        "orbit": (table_text([times, *orbit.T], style="{:.6g}"), read_orbit),
    }[kind]
    path.write_bytes(gzip.compress(text.encode(), mtime=0) if kind == "gz" else text.encode())
    return path, reader


@pytest.mark.parametrize(
    "kind",
    ["key.json", "key.xml", "Inline", "Binary,BigEndian", "csv", "gz", "described", "psd", "orbit"],
)
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused(tmp_path, kind):
    path, reader = seed_file(kind, tmp_path)
    assert reader(path)
    sound, rng, refused = path.read_bytes(), random.Random(kind), 0
    for _ in range(CASES):
        path.write_bytes(mutated(sound, rng))
        try:
            reader(path)
        except InputError as error:
            refused += 1
            assert str(error).startswith(f"{path}: ")
            assert str(error).isprintable()
            assert len(str(error)) < len(str(path)) + 400
    assert refused > CASES / 10
