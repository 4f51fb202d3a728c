"""A damaged table of symbols is read rightly, or refused with its line."""

import random
import re

import numpy as np
import pytest

import gr_ofdm_mbs as mbs

HOLES = ["", " ", "#N/A", "#DIV/0!", "#WERT!", "####", "N/A", "NA", "nan", "-", "?", "null", "inf"]
HOLES += ["Err:502", "0.5 0.3x", "1.2.3", "1_0", "5%", "0.5-", "(1", "1e"]


def read(folder, text):
    (folder / "s.csv").write_text(text)
    return mbs.read_symbols(folder / "s.csv")


def damaged(seed):
    """Symbols, and the text of a table that has lost or disguised some of them."""
    draw, rng = random.Random(seed), np.random.default_rng(seed)
    n, stations = draw.choice([16, 32, 24, 20]), draw.randint(1, 3)
    symbols = np.exp(2j * np.pi * rng.random((stations, n))).round(4)
    mark, form = draw.choice(",;\t|"), draw.choice(["parts", "parts", "complex", "wide"])
    if form == "parts":
        names = [f"{part}{m}" for m in range(stations) for part in ("re", "im")]
        rows = [[f"{v:.4f}" for z in row for v in (z.real, z.imag)] for row in symbols.T]
    else:
        names = [f"station{m}" for m in range(stations)]
        rows = [[f"{z:.4f}" for z in row] for row in symbols.T]
    if indexed := draw.random() < 0.4:
        first = draw.choice([0, 1, None])
        carriers = np.fft.fftfreq(n, 1 / n).round() if first is None else first + np.arange(n)
        names = ["carrier", *names]
        rows = [[f"{k:.0f}", *row] for k, row in zip(carriers, rows, strict=True)]
    width, hole = len(names), draw.choice(HOLES)
    # At the ends only a length of a power of two can show that a blank was a carrier.
    at = draw.choice([0, n - 1, draw.randrange(n)]) if n in (16, 32) else draw.randrange(1, n - 1)
    headed = form != "wide" and draw.random() < 0.7
    match draw.choice(["cell", "row", "rows", "column", "brackets", "comment", "extra"]):
        case "cell":
            rows[at][draw.randrange(width)] = hole
        case "row":
            rows[at] = [hole] * width
        case "rows":
            for k in {at, *draw.sample(range(n), 3)}:
                rows[k] = [hole] * width
        case "column" if headed:
            column = draw.randrange(indexed, width)
            rows = [[*row[:column], hole, *row[column + 1 :]] for row in rows]
        case "brackets":
            rows = [[re.sub(r"^-([\d.]+)$", r"(\1)", cell) for cell in row] for row in rows]
        case "comment" if form != "wide":
            rows[at][0] = f"# {rows[at][0]}"
        case "extra" if form != "wide":
            rows.insert(at, [draw.choice(["", hole])] * width)
    rows = list(zip(*rows, strict=True)) if form == "wide" else [names] * headed + rows
    return symbols, "".join(mark.join(row) + "\n" for row in rows)


def test_random_damage(tmp_path):
    accepted = 0
    for seed in range(500):
        symbols, text = damaged(seed)
        try:
            found = read(tmp_path, text)
        except mbs.InputError as error:
            message = str(error)
        else:
            np.testing.assert_array_equal(found, symbols, f"seed {seed}:\n{text}")
            accepted += 1
            continue
        assert re.search(r"line \d+|no numbers", message), f"seed {seed}:\n{text}"
    assert accepted > 60


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("re,im\n,\n" + "1,0\n" * 15, "line 2 is blank"),
        ("re,im\n" + "1,0\n" * 8 + "\n" + "1,0\n" * 8, "line 10 is blank"),
        ("re,im\n" + "1,0\n" * 8 + "#N/A,#N/A\n" + "1,0\n" * 8, "line 10: '#N/A'"),
        ("re,im\n" + "0.5,\n" * 16, "line 2: cell 2 is empty"),
        ("0.5,\n0.1,\n" * 8, "line 1: cell 2 is empty"),
        ("a;b\n" + "(1,0);(0,1)\n" * 15 + "1;1\n", "line 2"),
        ("re,im\n" + "0,6,-0,8\n" * 16, "line 1 names 2 columns"),
        ("re;im\n" + "0.5;1\n" * 15 + "1,000;1\n", "line 17: '1,000' has a comma"),
        (",re,im\n" + ",1,0\n" * 16 + "Total,16,0\n", "line 18 is a total"),
        ("re,im\n" + "1,0\n" * 15 + "1,0,1\n", "line 17 has '1' in cell 3"),
    ],
    ids=range(10),
)
def test_the_line_is_named(tmp_path, text, cause):
    with pytest.raises(mbs.InputError, match=re.escape(cause)):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "re,im\n" + "(0.6),0.8\n" * 16,
        "re,im\n\n" + "-0.6,0.8\n\n" * 16,
        "re,im\n" + "-0.6,0.8\n" * 16 + ",\n,\n\n",
        "re,im,\n" + "-0.6,0.8,\n" * 8 + "# negative carriers\n" + "-0.6,0.8,\n" * 8,
        "k,re,im\n" + "".join(f"{k},-0.6,0.8\n" + ",,\n" * (k == 3) for k in range(16)),
        '"re" "im"\n' + "".join(f'"{k + 1}" -0.6 0.8\n' for k in range(16)),
        " (-0.6+0.8j)\n" * 16,
    ],
    ids=range(7),
)
def test_what_is_plain_is_read(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text), np.full((1, 16), -0.6 + 0.8j))
