"""How much a file may hold or claim. Each limit is checked before memory is set aside."""

from spinmbh.errors import InputError

#: Samples in one channel. Two years of Mojito at 4 Hz are a quarter of this.
MAX_SAMPLES = 2**30
#: A longer channel of a Mojito file or of our own stays in the file. This is 2.7 years at 5 s.
HELD_SAMPLES = 2**24
#: Columns of a table, and datasets looked at in one HDF5 group.
MAX_COLUMNS = 256
#: Sources in a key.
MAX_SOURCES = 10_000
#: Depth of XML elements, of JSON brackets and of chains of HDF5 links.
MAX_NESTING = 32
#: Elements of an XML document.
MAX_ELEMENTS = 1_000_000
#: Strings and brackets of a JSON document.
MAX_JSON_TOKENS = 10_000_000
#: Characters of an XML or JSON document, which is held whole.
MAX_DOCUMENT = 2**27
#: Characters in a line of a table.
MAX_LINE = 2**20
#: Rows of a noise or orbit table.
MAX_TABLE_ROWS = 2**22

#: Anything may unpack to this many bytes. Beyond it, the ratios below apply.
FREE_BYTES = 2**24
#: Tables of numbers shrink by 2 to 40 under gzip.
MAX_GZIP_RATIO = 200
#: A noise-free series is mostly zeros, which deflate shrinks by up to 1032.
MAX_HDF5_RATIO = 2000
#: Samples after missing rows are filled in, over the rows that are there.
MAX_GAP_RATIO = 100

#: Rows handled at a time, so that temporary arrays stay small.
CHUNK = 2**17


def check_count(count: float, limit: int, what: str) -> None:
    """Refuse more than `limit` of `what`."""
    if count > limit:
        raise InputError(f"has more than the limit of {limit:,} {what}")


def chunks(size: int) -> list[slice]:
    """Cut range(size) into slices of at most `CHUNK`."""
    return [slice(start, min(start + CHUNK, size)) for start in range(0, size, CHUNK)]
