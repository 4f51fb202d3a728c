"""Symbols that users bring."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
SIGNED = [*range(8), *range(-8, 0)]
SYMBOLS = np.exp(2j * np.pi * np.random.default_rng(1).random((2, 16))).round(6)
SYMBOLS[:, [0, 8]] = 0
PARTS = [[a.real, a.imag, b.real, b.imag] for a, b in SYMBOLS.T.tolist()]
NAMES = ["re0", "im0", "re1", "im1"]
INDEXED = [[k, *row] for k, row in zip(SIGNED, PARTS, strict=True)]
HEADED = [["carrier", *NAMES], *INDEXED]


def table(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def read(folder, text, encoding="utf-8"):
    (folder / "symbols.csv").write_bytes(text.encode(encoding))
    return mbs.read_symbols(folder / "symbols.csv")


TABLES = {
    "pairs": table(PARTS),
    "header": table(HEADED).upper(),
    "semicolons": "sep=;\n" + table(HEADED, ";").replace(".", ","),
    "quoted": table([[f'"{c}"'.replace(".", ",") for c in row] for row in HEADED]),
    "tabs": table(HEADED, "\t").replace("\n", "\r\n"),
    "savetxt": "# " + table([NAMES, *PARTS], " "),
    "title and units": table([["Pilots"], [], HEADED[0], ["-"] * 5, *INDEXED, [""] * 5]),
    "columns reversed": table([row[::-1] for row in HEADED]),
    "remarks": table([[*HEADED[0], "note"], [*INDEXED[0], "DC"], *INDEXED[1:]]),
    "shifted": table([["Subcarrier index", *NAMES], *sorted(INDEXED)]),
    "index without header": table(INDEXED),
    "counted from 1": table([[k + 1, *row] for k, row in enumerate(PARTS)]),
    "python": table(SYMBOLS.tolist()),
    "matlab": table([[f"{z.real} + {z.imag}i" for z in row] for row in SYMBOLS.T]),
    "rows with labels": table([["a", *SYMBOLS[0]], ["b", *SYMBOLS[1]]]),
    "rows under carriers": table([sorted(SIGNED), *np.fft.fftshift(SYMBOLS, 1)]),
    "pandas": table([["", 0, 1], *([k, *row] for k, row in enumerate(SYMBOLS.T))]),
    "pandas by rows": table([["", *range(16)], *([m, *row] for m, row in enumerate(SYMBOLS))]),
    "title in a spreadsheet": table([["Pilots", "", "", ""], [""] * 4, *PARTS]),
    "pandas without index": table([[0, 1], *SYMBOLS.T]),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", TABLES)
def test_tables(tmp_path, form, encoding):
    np.testing.assert_array_equal(read(tmp_path, TABLES[form], encoding), SYMBOLS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,1\n1,-1\n" * 8, "could be stations, or real and imaginary"),
        ("mag,phase\n" + "1,0.5\n" * 16, "magnitudes and phases"),
        (table([["tap", *NAMES], *INDEXED]), "filter taps"),
        (table([*HEADED[:3], [2, 1, "n/a", 1, 0], *HEADED[4:]]), "line 4: 'n/a'"),
        (table([*HEADED[:3], [2, 1, "nan", 1, 0], *HEADED[4:]]), "line 4: 'nan'"),
        (table([*HEADED[:3], [2, 1], *HEADED[4:]]), "line 4 has 2 values"),
        (table([*HEADED[:3], *HEADED[4:]]), "carriers once"),
        (table([row[:-1] for row in HEADED]), "pairs"),
        ("re,im\n", "no numbers"),
        ("1\n" * 10**6, "limit"),
    ],
    ids=range(10),
)
def test_tables_refused(tmp_path, text, cause):
    with pytest.raises(mbs.InputError, match=f"symbols.csv: .*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize("array", [SYMBOLS, SYMBOLS.T, SYMBOLS.astype(">c16")], ids=range(3))
def test_arrays(tmp_path, array):
    np.save(tmp_path / "s.npy", array)
    np.savez(tmp_path / "s.npz", symbols=array)
    savemat(tmp_path / "s.mat", {"pilots": array, "fs": 1e6, "note": "text"})
    others = {"taps": [1, 2], "settings": {"n": [1, 2]}}
    savemat(tmp_path / "z.mat", others | {"Symbols": array}, do_compression=True)
    for name in ("s.npy", "s.npz", "s.mat", "z.mat"):
        np.testing.assert_array_equal(mbs.read_symbols(tmp_path / name), SYMBOLS)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, 1]), "never loaded"),
        (np.ones((2, 2, 16)), "stations by carriers"),
        (np.ones((0, 16)), "stations by carriers"),
        (np.ones(70_000, "i1"), "limit"),
        (np.full(16, np.nan), "NaN"),
    ],
)
def test_arrays_refused(tmp_path, array, cause):
    np.save(tmp_path / "s.npy", array)
    with pytest.raises(mbs.InputError, match=cause):
        mbs.read_symbols(tmp_path / "s.npy")


def test_header_alone_allocates_nothing(tmp_path):
    with (tmp_path / "s.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(mbs.InputError, match="cut short"):
        mbs.read_symbols(tmp_path / "s.npy")


def test_mat_with_several_arrays(tmp_path):
    savemat(tmp_path / "s.mat", {"a": SYMBOLS, "b": SYMBOLS})
    with pytest.raises(mbs.InputError, match="name the array"):
        mbs.read_symbols(tmp_path / "s.mat")


@pytest.mark.parametrize("compressed", [False, True])
def test_mat_with_any_byte_damaged(tmp_path, compressed):
    path = tmp_path / "s.mat"
    savemat(path, {"symbols": SYMBOLS[:1, :8]}, do_compression=compressed)
    whole = path.read_bytes()
    for place in range(120, len(whole)):
        for damage in (b"\x00", b"\x0e", b"\xf0"):
            path.write_bytes(whole[:place] + damage + whole[place + 1 :])
            with suppress(mbs.InputError):
                mbs.read_symbols(path)


def test_design_keeps_the_symbols(tmp_path):
    read(tmp_path, TABLES["semicolons"])
    words = ["--symbols", str(tmp_path / "symbols.csv"), "--max-iterations", "5"]
    assert main(["design", *words, "-o", str(tmp_path / "d.npz")]) == 0
    design = mbs.Design.load(tmp_path / "d.npz")
    np.testing.assert_allclose(design.symbols, SYMBOLS, atol=1e-6)
    assert (design.spec.method, design.spec.null) == ("given", (-8, 0))


def test_shifted_symbols_draw_a_warning():
    symbols = mbs.design_waveforms(mbs.Spec(fft_len=64, method="random")).symbols
    with pytest.warns(mbs.SetupWarning, match="fft-shifted"):
        mbs.design_filters(np.fft.fftshift(symbols, 1), max_iterations=2)


@seeded
@given(st.integers(1, 4), st.integers(9, 20), st.sampled_from(",;\t |"), st.randoms())
def test_rows_and_columns_in_any_order(tmp_path_factory, stations, n, mark, random):
    parts = np.random.default_rng(n).normal(size=(n, 2 * stations))
    names = ["bin", *(f"{part}_{m}" for m in range(stations) for part in ("I", "Q"))]
    rows = [[k, *parts[k]] for k in np.random.default_rng(random.randrange(99)).permutation(n)]
    order = random.sample(range(len(names)), len(names))
    text = table([[row[i] for i in order] for row in (names, *rows)], mark)
    np.testing.assert_array_equal(read(tmp_path_factory.getbasetemp(), text), parts.view(complex).T)


@seeded
@given(st.lists(st.sampled_from([*'01,;\n\n "#-.j\x0b', "re", "im", "k", "0,1\n"])).map("".join))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    with suppress(mbs.InputError):
        assert read(tmp_path_factory.getbasetemp(), text).ndim == 2
