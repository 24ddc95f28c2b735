"""Fourier transforms over the last axis, on FFTW, with plans reused.

Plans are estimated and not measured, since a measured plan, and so the rounding of its results,
differs from run to run.
"""

import threading
from collections import OrderedDict
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Each thread keeps its latest plans, and their buffers, up to this many bytes.
_CACHE_BYTES = 40 << 20
_threads = threading.local()


@lru_cache(maxsize=4096)
def fast_length(n: float) -> int:
    """Return the least even length at or above n that has no prime factor but 2, 3 and 5."""
    odd = (3**i * 5**j for i in range(5) for j in range(4))
    return min(k << max(1, (-int(-n // k) - 1).bit_length()) for k in odd)


def _size(fftw: Any) -> int:
    return int(fftw.input_array.nbytes + fftw.output_array.nbytes)


def plan(kind: str, shape: tuple[int, ...], dtype: type, n: int) -> Any:
    """Return this thread's `pyfftw.FFTW` object for "rfft", "irfft", "fft" or "ifft"."""
    import pyfftw.builders  # imported late, for it loads Dask where that is installed

    plans = _threads.__dict__.setdefault("plans", OrderedDict())
    key = (kind, shape, dtype, n)
    if key not in plans:
        plans[key] = getattr(pyfftw.builders, kind)(
            pyfftw.empty_aligned(shape, dtype), n, planner_effort="FFTW_ESTIMATE", threads=1
        )
        while len(plans) > 1 and sum(map(_size, plans.values())) > _CACHE_BYTES:
            plans.popitem(last=False)
    plans.move_to_end(key)
    return plans[key]


def _transform(kind: str, x: NDArray[Any], size: int, n: int, dtype: type) -> NDArray[Any]:
    # Long rows go one at a time, which keeps the buffers small and shares their plan.
    rows = x.reshape(-1, 1, x.shape[-1]) if n > 1 << 16 else x[None]
    fftw = plan(kind, (*rows.shape[1:-1], size), dtype, n)
    out = np.empty((len(rows), *fftw.output_shape), fftw.output_dtype)
    used, scale = min(size, x.shape[-1]), 1 / n if kind.startswith("i") else 1
    for row, result in zip(rows, out, strict=True):
        fftw.input_array[..., :used], fftw.input_array[..., used:] = row[..., :used], 0
        fftw.execute()
        np.multiply(fftw.output_array, scale, out=result)
    return out.reshape(*x.shape[:-1], -1)


def rfft(x: NDArray[Any], n: int) -> NDArray[Any]:
    """As `numpy.fft.rfft`, in the precision of x."""
    return _transform("rfft", x, n, n, np.result_type(x, np.float32).type)


def irfft(x: NDArray[Any], n: int) -> NDArray[Any]:
    """As `numpy.fft.irfft`, in the precision of x."""
    return _transform("irfft", x, n // 2 + 1, n, np.result_type(x, np.complex64).type)


def fft(x: NDArray[Any], n: int) -> NDArray[Any]:
    """As `numpy.fft.fft`, in the precision of x."""
    return _transform("fft", x, n, n, np.result_type(x, np.complex64).type)


def ifft(x: NDArray[Any], n: int) -> NDArray[Any]:
    """As `numpy.fft.ifft`, in the precision of x."""
    return _transform("ifft", x, n, n, np.result_type(x, np.complex64).type)


def filtered_apart(
    x: NDArray[Any], filters: NDArray[Any], n: int, wanted: slice, out: NDArray[Any]
) -> None:
    """Write a part of what `filtered` gives for each of several filters into `out`."""
    forward = plan("rfft", (1, n), np.float32, n)
    back = plan("irfft", (1, n // 2 + 1), np.complex64, n)
    length, bins = x.shape[1], filters.shape[1]
    for index, row in enumerate(x):
        forward.input_array[0, :length], forward.input_array[0, length:] = row, 0
        forward.execute()
        for factors, result in zip(filters, out[:, index], strict=True):
            np.multiply(forward.output_array[0, :bins], factors, out=back.input_array[0, :bins])
            back.input_array[0, bins:] = 0
            back.execute()
            np.multiply(back.output_array[0, wanted], 1 / n, out=result)


def filtered(x: NDArray[Any], factors: NDArray[Any], n: int) -> NDArray[Any]:
    """Return rows padded to n, with their first bins times some factors and the others zero.

    It works in single precision, and leaves out the copies that `rfft` and `irfft` would make.
    """
    out = np.empty((1, len(x), n), np.float32)
    filtered_apart(x, factors[None], n, slice(None), out)
    return out[0]
