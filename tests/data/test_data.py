import datetime

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat
from support import AUTOREGRESSION, autoregression_data, error_of

import dsgelang
from dsgelang.data.files import read_series
from dsgelang.data.mode_files import read_mode_file

VALUES = [[0.5, -1.25], [np.nan, 2.0], [3.0, 0.125]]
QUARTERS = pd.period_range("2019Q3", periods=3, freq="Q")


def check(frame, dated=True):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(VALUES, QUARTERS if dated else None, ["y", "p"]))


@pytest.mark.parametrize(
    "text",
    [
        "date,y,p\n2019Q3,0.5,-1.25\n2019Q4,,2\n2020Q1,3,0.125\n",
        ',p,other,Y\n2019-q3,-1.25,x,0.5\n2019-q4,2,x,NaN\n2020-q1,"0.125",x,3e0\n\nSource: ours\n',
        "Our data\n\nobservation_date;y;p\n01.01.2020;3;0,125\n01.10.2019;#N/A;2\n01.07.2019;0,5;\u22121,25\n",
        "DATE\ty\tp\n7/1/2019\t.5\t-1.25\n10/1/2019\t.\t2\n1/1/2020\t3\t.125\n",
        "time y p\n2019.5  0.5 -1.25\n2019.75 NA 2\n2020 3 0.125\n",
        "t,y,p\n2019-09-30,0.5,-1.25\n2019-12-31,,2\n2020-03-31,3,0.125\n",
        "year,quarter,y,p\n2019,3,0.5,-1.25\n2019,4,,2\n2020,1,3,0.125\n",
        "quarter,y,p\n2019:3,0.5,-1.25\n2019:4,,2\n2020:1,3,0.125\n",
    ],
)
def test_text_files(write, text):
    check(read_series(write(text, "data.csv"), ["y", "p"]))


@pytest.mark.parametrize(
    ("dates", "first"),
    [("2019M11 2019M12 2020M1", "2019-11"), ("2018 2019 2020", "2018"), ("2019-02 2019-03 2019-04", "2019-02")],
)
def test_other_frequencies(write, dates, first):
    path = write("date,y\n" + "".join(f"{date},1\n" for date in dates.split()), "data.csv")
    assert str(read_series(path, ["y"]).index[0]) == first


@pytest.mark.parametrize(
    "dates",
    [
        "Oct-99;Jan-00",
        "1 Oct 1999;1 Jan 2000",
        "December 31, 1999;March 31, 2000",
        "1999 Oct;2000 Jan",
        "31-Dec-99;31-Mar-00",
        "36434;36526",
        "19991001;20000101",
        "199910;200001",
        "10/1/99;1/1/00",
        "10/1999;1/2000",
        "4Q1999;1Q2000",
        "1999 IV;2000 I",
        "1999-T4;2000-T1",
    ],
)
def test_rarer_spellings_of_dates(write, dates):
    path = write("date;y\n" + "".join(f"{date};1\n" for date in dates.split(";")), "data.csv")
    assert list(map(str, read_series(path, ["y"]).index)) == ["1999Q4", "2000Q1"]


@pytest.mark.parametrize("number", ["1,234,567.5", "1.234.567,5", "1 234 567,5", "1'234'567.5"])
def test_marks_for_thousands(write, number):
    assert read_series(write(f"y;p\n{number};1\n", "data.csv"), ["y"])["y"].item() == 1234567.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "data.csv").write_bytes(f"Données{end}y{end}\u00a01.5{end}".encode(encoding))
    model = f"// é{end}var\u00a0y; model; y = 1.5; end;{end}varobs y; shocks; var y; stderr 1; end;{end}"
    (tmp_path / "model.mod").write_bytes(f"{model}steady;".encode(encoding))
    assert read_series(tmp_path / "data.csv", ["y"])["y"].item() == 1.5
    assert dsgelang.run(tmp_path / "model.mod").steps[0].line == 4


def test_dates_that_are_not_understood_get_a_warning(write):
    write("date,y\nspring,1\nsummer,2\n", "data.csv")
    with pytest.warns(UserWarning, match="'spring' in cell A2 is not a date"):
        dsgelang.run(write(AUTOREGRESSION + "calib_smoother(datafile='data.csv');"))


def test_without_dates_an_empty_row_is_a_period(write):
    assert len(read_series(write("y,p\n1,2\n,\n3,4\n\n", "data.csv"), ["y", "p"])) == 3
    assert len(read_series(write("y\n1\n\n3\n", "data.csv"), ["y"])) == 3


def test_workbook_with_sheet_and_range(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("second")
    sheet.append(["y"])
    sheet.append([None, "date", "y", "p"])
    for quarter, row in zip(QUARTERS, VALUES, strict=True):
        sheet.append([99, datetime.date(quarter.year, quarter.month, 1), *(None if np.isnan(x) else x for x in row)])
    sheet.append([None, None, 7, 7])
    book.save(tmp_path / "data.xlsx")
    check(read_series(tmp_path / "data.xlsx", ["y", "p"], "second", "B2:D5"))


def test_matlab_files(write, tmp_path):
    savemat(tmp_path / "data.mat", {"y": np.array(VALUES)[:, :1], "p": np.array(VALUES)[:, 1]})
    check(read_series(tmp_path / "data.mat", ["y", "p"]), dated=False)
    check(
        read_series(
            write("INIT__ = '2019Q3';\nd = [0.5 -1.25\nNaN 2\n3 .125];\ny = d(:,1); p = d(:,2)';", "data.m"), ["y", "p"]
        )
    )
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["y"], file["p"] = np.array(VALUES).T[:, None]
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    check(read_series(tmp_path / "new.mat", ["y", "p"]), dated=False)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,y,y\n2019Q1,1,2\n", "more than once, in B1 and C1"),
        ("date,y\n2019Q1,1\n2019Q3,2\n", "cell A3.*2019Q2 should follow"),
        ("date,y\n2019Q1,1\n2019Q2,1.2x\n", "cell B3.*not a number"),
        ('date,y\n2019Q1,"1,234"\n', "decimals or thousands"),
        ("date,y\n2019Q1,1,5\n", "more cells than the header"),
        ("date,yy\n2019Q1,1\n", "no series y"),
        ("date,y\n2019-01-01,1\n2019-01-08,2\n", "not annual, quarterly or monthly"),
    ],
)
def test_what_could_be_misread_is_refused(write, text, words):
    with pytest.raises(dsgelang.ModelError, match=words):
        read_series(write(text, "data.csv"), ["y"])


def test_a_sample_by_dates_or_by_rows(write):
    model, data = (
        dsgelang.load(write(AUTOREGRESSION)),
        autoregression_data(12).set_index(pd.period_range("2000Q1", periods=12, freq="Q")),
    )
    by_dates, by_rows = (
        model.filter(data, first_obs="2000Q3", last_obs="2001Q2"),
        model.filter(data, first_obs=3, nobs=4),
    )
    assert by_dates.values == by_rows.values == model.filter(data[2:6]).values
    assert by_dates.tables["smoothed_variables"].index[0] == (1, pd.Period("2000Q3"))
    with pytest.raises(dsgelang.ModelError, match="rows 3 to 22, but the data have y; 2000Q1 to 2002Q4"):
        model.filter(data, first_obs=3, nobs=20)


ESTIMATED = AUTOREGRESSION + "estimated_params; rho, 0.5; mu, 0; stderr e, 1; end; estimation(datafile=data);"


def test_a_mode_file_without_names_is_in_dynares_order(write, tmp_path):
    autoregression_data().to_csv(tmp_path / "data.csv", index=False)
    savemat(tmp_path / "old_mode.mat", {"xparam1": [0.4, 0.7, 1.1]})
    step = dsgelang.run(write(ESTIMATED), options={"estimation.mode_file": "old_mode", "estimation.mode_compute": 0})[0]
    assert step.tables["priors"]["start"].to_dict() == {"rho": 0.7, "mu": 1.1, "stderr e": 0.4}
    savemat(tmp_path / "old_mode.mat", {"xparam1": [0.4, 0.7]})
    assert "holds 2 values" in str(error_of(write(ESTIMATED), options={"estimation.mode_file": "old_mode"}))


def test_a_run_leaves_a_mode_file_for_the_next(write, tmp_path):
    autoregression_data().to_csv(tmp_path / "data.csv", index=False)
    arguments = {"path": write(ESTIMATED), "output": tmp_path / "out", "report": False}
    first = dsgelang.run(**arguments)[0]
    assert read_mode_file(tmp_path / "out" / "mode.mat").names == ("e", "rho", "mu")
    again = dsgelang.run(**arguments, options={"estimation.mode_file": "out/mode", "estimation.mode_compute": 0})[0]
    assert again.values["log_likelihood"] == pytest.approx(first.values["log_likelihood"], abs=1e-10)
