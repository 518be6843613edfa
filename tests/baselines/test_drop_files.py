import bz2
import gzip
import io
import itertools
import json
import lzma
import pickle
import tarfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

from baselines import solve
from pinch_env import Scenario
from pinch_env.data.drops import read_drops

DEVICES = [[4.5, -1.25], [12.0, 3.0], [27.75, 0.5]]
CLEAN = "x,y\n4.5,-1.25\n12,3\n27.75,0.5\n"
BODY = CLEAN[4:]


def read(tmp_path, content, name="drops.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_drops(path, Scenario())


def saved(save, *arguments):
    buffer = io.BytesIO()
    save(buffer, *arguments)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")),
        ("Büro – Süd\n" + CLEAN).encode("cp1252"),
        ("Комната\n" + CLEAN).encode("cp1251"),
        gzip.compress(CLEAN.encode("utf-16")),
        gzip.compress(CLEAN[:9].encode()) + gzip.compress(CLEAN[9:].encode()),
        ("会議室\u3000\n" + CLEAN).encode("cp932"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        BODY.replace(",", ";").replace(".", ","),
        BODY.replace(",", " ").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        "X (m)  Y (m)\n" + BODY.replace(",", "   "),
        "X (m),Y [m]\n" + BODY,
        "# x y\n" + BODY.replace(",", " "),
        BODY,
        "Lab 3 survey\n" + BODY,
        "Positions x and y of the lab\n\n" + CLEAN,
        "Survey of 2026,\n,\n" + CLEAN.replace("12,", "\n,\n12,"),
        CLEAN.replace("-", "−") + "# end of the list\n",
        'name,y,x\n"a, b",-1.25,4.5\n#2,3,12\n,0.5,2.775e1',
        'x,y\n"4,5","-1,25"\n12,3\n"27,75","0,5"\n',
    ],
    ids=itertools.count(),  # gzip holds the time, which must stay out of a test's name
)
def test_files_as_people_save_them(tmp_path, content):
    [drop] = read(tmp_path, content)
    assert drop.devices.tolist() == DEVICES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y\n1,2\n3,\n", "line 3: the cell for y is empty"),
        ("x,y\n1,2\nfive,2\n", "line 3: x must be a number, got 'five'"),
        ("x,y\n1,nan\n", "line 2: y must be a number"),
        ("x,y\n#N/A,#N/A\n1,2\n", "line 2: x must be a number"),
        ("x,y,z\n1,2,1.5 m\n", "line 2: z must be a number"),
        ("drop,x,y\nMean,2,2\n" + "a,1,2\n" * 9, "line 2: the row 'Mean'"),
        ("x,y\n1_0,2\n", "line 2: x must be a number"),
        ("x,y\n1e999,2\n", "line 2: x must be within"),
        ("x,y\n\n31,2\n", "line 3: x = 31 is outside.*area_length="),
        ("x,y\n3,8\n", "line 2: y = 8 .*from -5 to 5;.*area_width="),
        ("x,y\n4,5,1,2\n", "line 2: 4 cells, but the header has 2"),
        ("1,2,3\n", "line 1: 3 cells, but a table without a header"),
        ("five,2\n1,2\n", "line 1: x must be a number"),
        ("five 2\n1 2\n", "line 1: .*neither a header"),
        (",2\n1,2\n", "line 1: the cell for x is empty"),
        ("7\n1,2\n", "line 1"),
        ("1,4.5,0\n2,12,0\n", "line 1: 3 cells"),
        ("x (cm),y (cm)\n1,2\n", "line 1: .*in metres"),
        ("x,y,X\n1,2,3\n", "two columns are named x"),
        ("x,y,power\n1,2,3\n", "'power' would be ignored.*tx_power_dbm"),
        ("x;y\n1,5;2\n1.234;2\n", "line 3: .*different decimal marks"),
        ('x,y\n"1,234",2\n', "line 2: .*decimals or thousands"),
        ("id x y\n1 2\n", "line 2: 2 of 3 cells"),
        ('x,y\n"1,2\n', "broken quoting"),
        ("drop,x,y\n,1,2\n", "line 2: the cell for drop is empty"),
        ("x,y\n" + "1,2\n" * 1025, "line 1026: a drop can have up to 1024"),
        ("", "empty"),
        ("x,y\n", "no devices"),
        (b"PK\x03\x04\x14\x00", "workbook"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_wrong_or_ambiguous_is_refused(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"drops.csv.*{cause}"):
        read(tmp_path, content)


def test_a_drop_number_is_the_same_however_it_is_written(tmp_path):
    [drop] = read(tmp_path, "drop,x,y\n3,1,1\n3.0,2,2\n3.000e+00,3,3\n")
    assert drop.label == 3 and len(drop.devices) == 3


def test_a_label_is_the_same_however_its_accents_are_saved(tmp_path):
    [drop] = read(tmp_path, "drop,x,y\nB\u00fcro,1,1\nBu\u0308ro,2,2\n")
    assert drop.label == "B\u00fcro" and len(drop.devices) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("label", ["ÅÄÖ", "m²", "Raum – 1", "ÉTÉ"])
def test_a_label_keeps_its_letters(tmp_path, label, encoding):
    assert read(tmp_path, f"drop,x,y\n{label},1,2\n".encode(encoding))[0].label == label


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_huge_file_is_refused(tmp_path, pack):
    with pytest.raises(ValueError, match="limit of 64 MB"):
        read(tmp_path, pack(bytes(64 * 2**20 + 1)))


PACKED = gzip.compress(CLEAN.encode())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PACKED[:-9], "gzip file is damaged or cut short"),
        (PACKED[:-8] + bytes(8), "gzip file is damaged"),
        (PACKED[:10] + b"\xff" * 20, "gzip file is damaged"),
        (gzip.compress(PACKED), "unpack an archive"),
        (bz2.compress(CLEAN.encode()), "unpack an archive"),
        (lzma.compress(CLEAN.encode()), "unpack an archive"),
        (gzip.compress(tarfile.TarInfo("drops.csv").tobuf()), "unpack an archive"),
        (CLEAN.encode("utf-16-be"), "as UTF-8"),
        (b"\x01\x00\x00\xd8\x07", "not a text file"),
    ],
    ids=range(9),
)
def test_packed_and_binary_files_are_called_what_they_are(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.npy", saved(np.save, DEVICES)),
        ("a.npy", saved(np.save, np.asfortranarray([DEVICES], ">f4"))),
        ("a.mat", saved(savemat, {"devices": DEVICES, "note": "lab"})),
        ("a.MAT", saved(savemat, {"anything": DEVICES})),
        ("a.mat", saved(savemat, dict(zip("XY", np.transpose(DEVICES), strict=True)))),
        ("a.npy.gz", gzip.compress(saved(np.save, DEVICES))),
        ("a.mat.GZ", gzip.compress(saved(savemat, {"devices": DEVICES}))),
    ],
    ids=range(7),
)
def test_arrays(tmp_path, name, content):
    assert read(tmp_path, content, name)[0].devices.tolist() == DEVICES


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.npy", saved(np.save, np.array(DEVICES, object)), "plain numbers"),
        ("a.npy", pickle.dumps(DEVICES), "plain numbers"),
        ("a.npy", saved(np.save, np.transpose(DEVICES)), r"shape \(2, 3\)"),
        ("a.npy", saved(np.save, [[1, 2], [np.nan, 1]]), "drop 0, device 2"),
        ("a.mat", saved(savemat, {"a": DEVICES, "b": DEVICES}), r"found: a \(3 × 2\), b"),
        ("a.mat", saved(savemat, {"devices": "text"}), "numeric matrix"),
        ("a.mat", b"junk" * 99, "not a MATLAB"),
    ],
    ids=range(7),
)
def test_bad_arrays(tmp_path, name, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content, name)


TWO_SIZES = "drop,x,y,tx_power_dbm\n=a,1,2,0\n$b^$,9,0,5\n=a,20,1,12\n"


def test_solve_takes_sizes_and_powers_from_the_file(pinch, tmp_path):
    (tmp_path / "d.csv").write_text(TWO_SIZES)
    status, out, _ = pinch("solve", "d.csv", "--method=search", "--json")
    first, second = json.loads(out)
    expected = solve(Scenario(2, tx_power_dbm=[0, 12]), [[1, 2], [20, 1]], "search")
    assert status == 0 and first["min_rate"] == expected.min_rate
    assert second["positions"] == pytest.approx([9], abs=1e-3)


def test_solve_writes_drops_of_two_sizes_with_their_labels_as_text(pinch, tmp_path):
    (tmp_path / "d.csv").write_text(TWO_SIZES)
    first, _ = json.loads(pinch("solve", "d.csv", "--json", "--out=r.mat", "--plot")[1])
    stored = loadmat("r.mat", squeeze_me=True)
    assert stored["positions"][0].tolist() == first["positions"] and stored["drop"][0] == "=a"
    assert (tmp_path / "placement.png").read_bytes().startswith(b"\x89PNG")
    assert "min rate" in pinch("solve", "d.csv", "--method=uniform", "--out=r.csv")[1]
    assert pd.read_csv("r.csv")["drop"].tolist() == ["'=a", "$b^$"]


def test_flags_override_the_scenario_file(pinch, tmp_path):
    (tmp_path / "d.csv").write_text(CLEAN)
    (tmp_path / "s.toml").write_text("height = 5\nnum_antennas = 2\n", encoding="utf-8-sig")
    out = pinch("solve", "d.csv", "--scenario=s.toml", "--height=4", "--method=uniform", "--json")[
        1
    ]
    expected = solve(Scenario(3, 2, height=4), DEVICES, "uniform")
    assert json.loads(out)[0]["min_rate"] == expected.min_rate


@pytest.mark.parametrize(
    ("words", "toml", "cause"),
    [
        ([], "\nhieght = 4", "s.toml, line 2: unknown scenario key 'hieght' (did you mean"),
        ([], "height = 'tall'", "s.toml, line 1: height must be a number"),
        ([], "height = ", "s.toml: "),
        (["--num-devices=4"], "", "has 3 devices"),
        (["--method=magic"], "", "known: sca"),
        (["--out=d.csv"], "", "is the input file"),
        (["--out=no/r.mat"], "", "does not exist"),
        (["--area-length=20"], "", "d.csv, line 4"),
    ],
)
def test_mistakes_get_one_line(pinch, tmp_path, words, toml, cause):
    (tmp_path / "d.csv").write_text(CLEAN)
    (tmp_path / "s.toml").write_text(toml)
    status, out, err = pinch("solve", "d.csv", "--scenario=s.toml", *words)
    assert (status, out) == (2, "") and cause in err and err.count("\n") == 1


def test_a_label_in_two_encodings_is_not_two_drops(tmp_path):
    path = tmp_path / "d.csv"
    path.write_bytes("drop,x,y\nBüro,1,2\n".encode("utf-8-sig") + "Büro,3,4\n".encode("cp1252"))
    with pytest.raises(ValueError, match="may be one or two"):
        read_drops(path, Scenario())
