"""Carrier lists as people type them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.parser import parse_arguments
from gr_ofdm_mbs.waveform.carriers import format_carriers, parse_carriers

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
WANTED = (-8, -7, -6, -5, 0, 3, 4)


@pytest.mark.parametrize(
    "typed",
    [
        "-8..-5,0,3..4",
        "  -8 .. -5 ; 0 ; 3 ... 4, ",
        "-8:-5 0 3:4",
        "-8--5, 0, 3-4",
        "-8 - -5, 0, +3 - +4",
        "-8 TO -5\n0\n3 to 4",
        "\u22128\u2026\u22125, 0, 3\u20134",
        "\u20138\u2013\u20135, 0, 3 \u2013 4",
        "\u20138 \u20137 \u20136 \u20135 0 3 4",
        "56..59,0,3,4",
        "[-8. -7. -6. -5. 0. 3. 4.]",
        "list(range(-8, -4)) + [0, 3] + [4]",
        "[*np.arange(-8, -4), 0, 3.0, 4]",
        "'-8..-5', '0', '3..4'",
        [range(-8, -4), 0, "3..4", 0],
        ([-8, -7, -6, -5, 0, 3, 4],),
        np.array([56.0, 57, 58, 59, 0, 3, 4]),
        set(WANTED),
    ],
)
def test_spellings(typed):
    assert parse_carriers("null", typed, 64) == WANTED


@pytest.mark.parametrize("typed", ["none", " None ", "", "[]", "set()", None, [], range(0)])
def test_empty(typed):
    assert parse_carriers("null", typed, 64) == ()


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("5..1", "backwards"),
        (range(5, 1), "backwards"),
        ("64", "outside"),
        ("-33", "outside"),
        (range(10**30), "outside"),
        ("1.5", "whole"),
        ([float("nan")], "finite"),
        ("1:2:9", "cannot read"),
        ("5+3", "cannot read"),
        ("5 + 3", "cannot read"),
        ("2*[3]", "cannot read"),
        ("[1]*3", "cannot read"),
        ("[1..5)", "brackets"),
        ("range(1, 9, 0)", "empty"),
        ("[[-8, -5], [3, 9]]", "could be a range"),
        ("(-8, -5), 0", "could be a range"),
        ([(-8, -5), 0], "could be a range"),
        (np.ones(64, bool), "must be a number"),
        (b"12", "must list"),
        pytest.param("*" * 200_000, "cannot read", id="stars"),
        pytest.param("1" + " " * 200_000 + "x", "cannot read", id="spaces"),
        pytest.param("1," * 10**6, "limit", id="long"),
    ],
)
def test_refused(typed, cause):
    with pytest.raises(mbs.InputError, match=f"null.*{cause}"):
        parse_carriers("null", typed, 64)


@pytest.mark.parametrize(
    "words",
    [
        "--null -8..-5,0,3..4",
        "--null=-8..-5, 0, 3..4",
        "--NULL -8 .. -5 0 3 4",
        "--null [-8, -7, -6, -5, 0, 3, 4]",
        "\u2014null \u20138..\u20135,0,3-4",
    ],
)
def test_shell(words):
    options = parse_arguments(["design", *words.split(), "spec.toml", "-o", "5"])
    assert parse_carriers("null", options.null, 64) == WANTED
    assert (options.spec, options.output) == ("spec.toml", "5")


@seeded
@given(st.integers(8, 99), st.data())
def test_signed_carriers_are_numpys(n, data):
    bins = sorted(data.draw(st.sets(st.integers(0, n - 1))))
    signed = tuple(sorted(np.rint(np.fft.fftfreq(n) * n).astype(int)[bins].tolist()))
    for typed in (bins, str(bins), str(signed), format_carriers(signed), format_carriers(bins)):
        assert parse_carriers("null", typed, n) == signed


@seeded
@given(
    st.lists(st.tuples(st.integers(-32, 20), st.integers(0, 11))),
    st.sampled_from(["..", " .. ", "...", ":", "-", " - ", " to ", "\u2013"]),
    st.sampled_from([",", ", ", " ", ";", "\n"]),
)
def test_ranges_include_both_ends(runs, mark, separator):
    typed = separator.join(f"{first}{mark}{first + more}" for first, more in runs)
    wanted = {first + i for first, more in runs for i in range(more + 1)}
    assert set(parse_carriers("null", typed, 64)) == wanted


@seeded
@given(st.lists(st.sampled_from([*"0179-+.,:()[]* e", "range(", "to", ".."])).map("".join))
def test_any_text_is_read_or_refused(typed):
    with suppress(mbs.InputError):
        assert all(-32 <= carrier < 32 for carrier in parse_carriers("null", typed, 64))
