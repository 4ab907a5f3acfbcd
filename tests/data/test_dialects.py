"""One table gives one panel, however it was saved, however large, and wherever its odd value lies."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest
from support import quiet, refuses

import capmetrics as cm
from capmetrics.data.files import delimited

# A column, the odd cell as written, and as it must be read.
ODDITIES = [
    ("sic", "0100", "0100"),
    ("firm", "007", "007"),
    ("firm", "X1", "X1"),
    ("capex", ".a", np.nan),
    ("capex", "(12{mark}5)", -12.5),
    ("capex", "7{mark}1%", 0.071),
    ("capex", "1{group}234{mark}5", 1234.5),
    ("capex", "3{mark}25 ", 3.25),
    ("staff", "", np.nan),
    ("staff", "9007199254740993", 9007199254740993),
    ("sic", "\u00a00100\t", "0100"),
    ("name", '="0042"', "0042"),
    ("name", "Müller & Söhne", "Müller & Söhne"),
    ("name", 'A "line",\nbroken; twice\n\nover', 'A "line",\nbroken; twice\n\nover'),
]


def table(rows):
    index = np.arange(rows)
    return pd.DataFrame(
        {
            "firm": index // 5,
            "year": 2000 + index % 5,
            "sic": 2000 + index % 37,
            "staff": index % 101,
            "capex": np.random.default_rng(rows).normal(0, 50, rows).round(3),
            "name": [f"Firm no. {i // 5}" for i in index],
        }
    )


def saved(frame, row, oddity, rng):
    delimiter, mark, group = rng.choice([",.,", ";,.", "\t.,", "\t, ", "|.'"])
    cells = frame.astype(str).assign(capex=frame["capex"].astype(str).str.replace(".", mark))
    cells.loc[row, oddity[0]] = oddity[1].format(mark=mark, group=group)
    lines = [list(cells), *cells.to_numpy().tolist()]
    padding = [""] * rng.choice([0, 5])
    if rng.random() < 0.3:
        lines.insert(rng.randrange(2, len(lines)), lines[0])
    if rng.random() < 0.3:
        lines.insert(rng.randrange(1, len(lines)), padding)
    for line in rng.sample(lines, rng.choice([0, 0, 5, len(lines)])):
        line.append("") if line is not lines[0] else None
    if rng.random() < 0.5:
        lines = [
            ["Investment by firm", *padding],
            [],
            *lines,
            [],
            *[["Source: a survey", *padding]] * 40,
        ]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(lines)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16"]))


def check(path, rows, place, oddity, rng):
    frame, row = table(rows), [1, rows // 2, rows - 1][place]
    path.write_bytes(saved(frame, row, oddity, rng))
    name, _, value = oddity
    column = frame[name].astype(str).tolist() if isinstance(value, str) else frame[name].tolist()
    column[row] = value
    with quiet():
        found = cm.read_panel(path, unit="firm", time="year").frame
    pd.testing.assert_frame_equal(found, frame.assign(**{name: column}), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("oddity", ODDITIES, ids=lambda each: each[1][:8])
@pytest.mark.parametrize(("rows", "piece"), [(30, delimited.PIECE), (400, 256), (6000, 2**14)])
def test_every_dialect_gives_the_same_panel(tmp_path, monkeypatch, rows, piece, oddity):
    monkeypatch.setattr(delimited, "PIECE", piece)
    rng = random.Random(f"{rows}{oddity}")
    for place in (0, 1, 2) * (1 if rows > 1000 else 2):
        check(tmp_path / "t.csv", rows, place, oddity, rng)


@pytest.mark.slow
@pytest.mark.parametrize("place", range(3))
def test_a_file_of_several_pieces_of_the_real_size(tmp_path, place):
    check(tmp_path / "t.csv", 160_000, place, ODDITIES[[0, 12, 1][place]], random.Random(place))


@pytest.mark.slow
@pytest.mark.parametrize("piece", [64, delimited.PIECE])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,2,oops", "row 302 has 'oops'"),
        ("1,2", "row 302 has 2 fields"),
        ("1,2,3,4", "row 302 has more fields"),
        ('1,2,"3', "row 302 is never closed"),
        ('1,2,"3,5"', "'0.5' in row 2 and '3,5' in row 302"),
        ("NA,2,3", "row 302 has no firm"),
        (".,2,3", "row 302 has no firm"),
    ],
)
def test_a_message_names_the_row_however_far_down(tmp_path, monkeypatch, piece, line, message):
    monkeypatch.setattr(delimited, "PIECE", piece)
    lines = [f"{i},2001,0.5" for i in range(600)]
    (tmp_path / "t.csv").write_text("\n".join(["firm,year,x", *lines[:300], line, *lines[300:]]))
    with refuses(message):
        cm.read_panel(tmp_path / "t.csv", unit="firm", time="year")


def test_a_stray_quotation_mark_and_a_space_before_a_quoted_cell(tmp_path):
    (tmp_path / "t.csv").write_text(
        'id, name, x\n1, 5" disks, 1\n2, "Smith, Jones", 2\n3, "Lee", "3"\n'
    )
    assert cm.read_panel(tmp_path / "t.csv").frame.values.tolist() == [
        [1, '5" disks', 1],
        [2, "Smith, Jones", 2],
        [3, "Lee", 3],
    ]


def test_a_last_line_of_control_characters_is_no_row(tmp_path):
    (tmp_path / "t.csv").write_bytes(b"a,b\n1,2\n\x1f,\n")
    assert cm.read_panel(tmp_path / "t.csv").notes == ("left out 1 line of notes below the data",)
