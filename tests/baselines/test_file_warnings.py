"""A column that may have been misread, or that is dropped, gets a warning."""

import warnings

import numpy as np
import pytest
from scipy.io import savemat

from baselines import read_trace
from baselines.files.drops import read_drops
from baselines.files.hints import FileWarning, Hints

X_HEIGHT_Y = "0 1 8 {0} 3\n0.4 1 8.3 {0} 3.2\n0 2 15 {0} -1\n0.4 2 15.4 {0} -1.1\n"
ON_A_LINE = [[4.0, 2.0], [9.0, 2.0], [12.0, 2.0]]


def warnings_of(read, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FileWarning)
        read(*arguments, **options)
    return [str(warning.message) for warning in caught if warning.category is FileWarning]


@pytest.fixture
def of_drops(tmp_path):
    def read(content, **hints):
        (tmp_path / "d.csv").write_text(content)
        return warnings_of(read_drops, tmp_path / "d.csv", None, Hints(**hints))

    return read


@pytest.fixture
def of_walks(tmp_path):
    def read(content, **hints):
        (tmp_path / "t.txt").write_text(content)
        return warnings_of(read_trace, tmp_path / "t.txt", **hints)

    return read


def test_a_height_read_as_the_y_of_walks(of_walks):
    [warning] = of_walks(X_HEIGHT_Y.format(0), columns="time,id,x,y")
    assert "t.txt: every y is 0." in warning


def test_a_height_read_as_the_y_of_a_single_walker(of_walks):
    [warning] = of_walks("0 1 8 0 3\n0.4 1 8.3 0 3.2\n", columns="time,id,x,y")
    assert "every y is 0." in warning


def test_the_right_columns_get_no_warning(of_walks):
    assert not of_walks(X_HEIGHT_Y.format(1.7), columns="time,id,x,_,y")


@pytest.mark.parametrize("name", ["d.csv", "d.npy", "d.mat"])
def test_a_constant_coordinate_of_drops(tmp_path, name):
    np.savetxt(tmp_path / "d.csv", ON_A_LINE)
    np.save(tmp_path / "d.npy", ON_A_LINE)
    savemat(tmp_path / "d.mat", {"devices": ON_A_LINE})
    [warning] = warnings_of(read_drops, tmp_path / name, None)
    assert f"{name}: every y is 2." in warning


def test_a_constant_is_given_in_the_files_own_numbers(of_drops):
    [warning] = of_drops("170,20\n170,90\n", origin=(50, 0), length_unit=0.01)
    assert "every x is 170." in warning


def test_several_devices_at_one_point(of_drops):
    [warning] = of_drops("1,2\n1,2\n")
    assert "every x is 1 and every y is 2." in warning


@pytest.mark.parametrize(
    "content", ["1,2\n", "drop,x,y\na,1,2\nb,1,2\n", "drop,x,y\na,1,2\na,3,2\nb,1,4\nb,3,4\n"]
)
def test_one_device_in_place_or_a_line_in_each_drop_is_no_constant(of_drops, content):
    assert not of_drops(content)


def test_a_last_column_of_zeros_without_a_header(of_drops):
    [warning] = of_drops("1,4.5,0\n2,12,0\n")
    assert "taken for x, y and a z of zero" in warning


@pytest.mark.parametrize(
    ("header", "columns", "said"),
    [
        ("x,y,height", None, "height is 150 m"),
        ("x,y,Elevation", None, "Elevation is 150 m"),
        ("x,y,alt_cm", None, "alt_cm is 1.5 m"),
        ("x,y,altitude [mm]", None, "altitude [mm] is 0.15 m"),
        ("x,y,height\nm,m,cm", None, "height is 1.5 m"),
        ("east,north,height", "east,north", "height is 150 m"),
        ("east,north,z", "x,y", "z is 150 m"),
        ("", "x,y,height", "height is 150 m"),
    ],
)
def test_a_dropped_height(of_drops, header, columns, said):
    [warning] = of_drops(f"{header}\n1,2,150\n3,4,150\n", columns=columns)
    assert warning.startswith(f"{said}, but is not used")


def test_a_dropped_height_of_walks(of_walks):
    [warning] = of_walks(X_HEIGHT_Y.format(1.7), columns="time,id,x,height,y")
    assert warning.startswith("height is 1.7 m, but is not used")


def test_a_z_of_zero_does_not_hide_a_height(of_drops):
    [warning] = of_drops("x,y,z,height\n1,2,0,1.5\n")
    assert warning.startswith("height is 1.5 m")


def test_a_spreadsheets_row_of_totals(of_drops):
    [warning] = of_drops("drop,x,y\na,1,2\na,3,1\nTotal,4,3\n")
    assert warning.startswith("line 4 is read as a drop 'Total'")
