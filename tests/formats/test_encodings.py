"""Files in each encoding that is read. The expected value is always the text that was encoded."""

import random
import subprocess
import sys
from pathlib import Path

import pytest

from mpgsd_bench import InputError, load
from mpgsd_bench.formats.text import read_text

MARK = "\ufeff"
WESTERN = ["é", "Générateur", "Müller & Söhne", "Ærø", "£5 €", "’s-Hertogenbosch", "20 °C ±½", "ÀÉÎÕÜ", "×÷§¶"]
OTHER = ["Завод", "Łódź", "変電所", "变电站", "Σταθμός", "محطة", "🔌", "Ã©"]
LAYOUTS = [
    ("id,supply,demand\n", "{name}{number},,{number}\n"),
    ("id;supply;demand\r\n", '"{name}";;{number},5\r\n'),
    ("", "{number}\t{name}\n"),
    ('{"nodes": [', '{{"id":"{name}","v":[{number}]}},'),
    ("function mpc = case\n% coding: cp1251\n", "\t{number}\t1\t0.0\t-1e-3;\t% {name}\n"),
    ("graph [", 'node [ id {number} label "{name}" ]'),
]


def texts(names, seed):
    """Short and long texts in each layout, with the names in each row, in one row, or in none."""
    rng = random.Random(seed)
    for head, row in LAYOUTS:
        for rows in (1, 2, 3, 12, 400):
            for named in (range(rows), [rng.randrange(rows)], [rows - 1], []):
                chosen = [rng.choice(names) if at in named else "n" for at in range(rows)]
                yield head + "".join(row.format(name=name, number=rng.randrange(1000)) for name in chosen)


def saved(data, name="file.txt"):
    Path(name).write_bytes(data)
    return Path(name)


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [(encoding, mark) for encoding in ("utf-8", "utf-16-le", "utf-16-be") for mark in ("", MARK)]
    + [("utf-32-le", MARK), ("utf-32-be", MARK)],
)
def test_unicode_reads_as_it_was_written_and_without_a_warning(encoding, mark, caplog):
    for text in texts(WESTERN + OTHER, seed=1):
        assert read_text(saved((mark + text).encode(encoding))) == text
    assert not caplog.records


def test_windows_1252_reads_as_it_was_written_and_with_a_warning(caplog):
    for text in texts(WESTERN, seed=2):
        caplog.clear()
        assert read_text(saved(text.encode("cp1252"))) == text
        assert len(caplog.records) == (not text.isascii())


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Завод"), ("latin2", "Łódź"), ("sjis", "変電所"), ("iso2022_jp", "変電所")]
)
def test_a_named_encoding_is_used_unless_the_file_shows_another(encoding, name):
    text = f"id,supply\n{name},5\n"
    assert read_text(saved(text.encode(encoding)), encoding) == text
    for shown in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
        assert read_text(saved(text.encode(shown)), encoding) == text


def test_a_long_title_without_latin_letters_reads_behind_a_mark():
    text = "変電所" * 100 + "\nid,supply\n"
    assert read_text(saved(text.encode("utf-16"))) == text


def graphml(name, declared):
    declaration = f'<?xml version="1.0" encoding="{declared}"?>' if declared else ""
    keys = '<key id="s" for="node" attr.name="supply"/>'
    return f'{declaration}<graphml>{keys}<graph><node id="{name}"><data key="s">5</data></node></graph></graphml>'


@pytest.mark.parametrize("file_name", ["g.graphml", "g.txt"])
@pytest.mark.parametrize(
    ("name", "declared", "saved_as", "option"),
    [
        ("Générateur", "ISO-8859-1", "latin1", None),
        ("Завод", "windows-1251", "cp1251", None),
        ("Завод", "KOI8-R", "koi8-r", "cp1251"),
        ("変電所", "Shift_JIS", "sjis", None),
        ("变电站", "GBK", "gbk", None),
        ("Завод", "UTF-8", "cp1251", "cp1251"),
        ("Générateur", "UTF-8", "cp1252", None),
        ("Générateur", None, "cp1252", None),
        ("Завод", "UTF-8", "utf-16", None),
        ("Завод", "UTF-16", "utf-8", None),
        ("Завод", "UTF-32", "utf-32", None),
        ("Завод", "windows-1251", "utf-8-sig", None),
        ("Завод", "windows-1251", "utf-16-be", None),
    ],
)
def test_xml_reads_in_its_declared_code_page_and_also_once_an_editor_has_saved_it(
    name, declared, saved_as, option, file_name
):
    for before in ("", "\r\n"):
        path = saved((before + graphml(name, declared)).encode(saved_as), file_name)
        assert load(path, encoding=option).supply == {name: 5}


@pytest.mark.parametrize(
    ("encoding", "stray"),
    [
        ("cp1252", b"%\x81\x8d"),
        ("utf-8-sig", b"%\xe9"),
        ("utf-16", b"\n"),
        ("utf-16-be", b"\n"),
        ("utf-32", b"\x1a"),
        ("utf-32", b"\r\n"),
    ],
)
def test_a_stray_byte_is_replaced_in_code_and_refused_elsewhere(encoding, stray):
    text = "function mpc = case % Générateur\n"
    path = saved(text.encode(encoding) + stray)
    assert read_text(path, lenient=True).startswith(text)
    with pytest.raises(InputError):
        read_text(path)


def test_binary_junk_is_refused():
    rng = random.Random(3)
    for start in (b"PK\x03\x04", b"\x1f\x8b", b"%PDF", b"\x7fELF\x02\0", b"SQLite format 3\0", b"\0"):
        for size in (2000, 2001):
            with pytest.raises(InputError):
                read_text(saved(start + rng.randbytes(size)))


def test_a_stray_nul_does_not_turn_a_table_into_utf_16():
    with pytest.raises(InputError, match="NUL"):
        read_text(saved(b"id,supply,demand\nA,5,\0\nB,,3\n"))


@pytest.mark.slow
def test_an_ascii_file_does_not_wait_for_the_detector_to_load():
    saved(graphml("A", "UTF-8").encode(), "g.graphml")
    program = "import sys, mpgsd_bench; mpgsd_bench.load('g.graphml'); sys.exit('charset_normalizer' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
