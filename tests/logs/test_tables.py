import csv

import numpy as np
import openpyxl
import pytest
from gymnasium import spaces

from neat_rl_agent.logs import read_log, tables

CLEAN = """observations_0,observations_1,actions,rewards,terminals,timeouts
0.5,-1.25,1,1.5,0,0
0.75,2,0,-2,1,0
1.125,3,2,0.25,0,0
4,5,1,1,0,1
"""
PRINTED = """obs,action,reward,done,truncated
"[0.5, -1.25]",1,1.5,False,False
"[0.75
  2.  ]",0,-2,True,False
"array([1.125, 3.], dtype=float32)",2,0.25,False,False
"(np.float32(4.0), np.float32(5.0))",1,1,True,True
"""
UNQUOTED = """episode,state,a,r,terminated,action_prob
one,[0.5, -1.25],1,1.5,,0.3
,[0.75, 2],0,-2,TRUE,0.3
two,[1.125, 3],2,0.25,,0.3
Two ,[4, 5],1,1,,0.3
"""
HEADINGS, *ROWS = CLEAN.splitlines()
SAVED = {
    "clean": CLEAN.encode(),
    "excel in german": CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").upper().encode("utf-16"),
    "title": f"Observations and actions, café 3\n\n{CLEAN},,,,,\n\n".encode("cp1252"),
    "joined": "\n".join([HEADINGS, *ROWS[:2], "", HEADINGS, *ROWS[2:]]).encode(),
    "index": "\n".join([f",{HEADINGS}", *(f"{i},{row}" for i, row in enumerate(ROWS))]).encode(),
    "savetxt": f"# {CLEAN}".replace(",", " ").replace("# ", "#").encode(),
    "savetxt with commas": f"# {CLEAN}".encode(),
    "other names": "\n".join(["Obs angle, Obs speed, Action, Reward, Terminal, Time-out", *ROWS]).encode(),
    "printed": PRINTED.encode(),
    "unquoted": UNQUOTED.encode(),
}


def check(log):
    assert (log.observation_space.shape, log.action_space) == ((2,), spaces.Discrete(3))
    assert [
        (e.observations.tolist(), e.actions.tolist(), e.rewards.tolist(), e.terminated) for e in log.episodes
    ] == [
        ([[0.5, -1.25], [0.75, 2], [0.75, 2]], [1, 0], [1.5, -2], True),
        ([[1.125, 3], [4, 5]], [2], [0.25], False),
    ]


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(tmp_path, name):
    (tmp_path / "log.csv").write_bytes(SAVED[name])
    check(read_log(tmp_path / "log.csv"))


def test_thousands_are_grouped_in_negative_numbers_too(tmp_path):
    (tmp_path / "log.csv").write_text("obs;action\n-2.111,5;0\n# A comment; with a separator\n-3.000;1\n")
    assert read_log(tmp_path / "log.csv").episodes[0].observations[:2, 0].tolist() == [-2111.5, -3000]


def test_a_workbook_reads_like_a_clean_table(tmp_path):
    book = openpyxl.Workbook()
    for row in [HEADINGS.split(","), *(list(map(float, row.split(","))) for row in ROWS)]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    check(read_log(tmp_path / "log.xlsx"))


def test_blocks_split_no_row_and_keep_count_of_the_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK_CHARACTERS", 200)
    observations = np.arange(1200).reshape(40, 30) + 0.5
    with (tmp_path / "log.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("obs", "action"), *((row, 0) for row in observations)])
    np.testing.assert_array_equal(read_log(tmp_path / "log.csv").episodes[0].observations[:-1], observations)
    text = (tmp_path / "log.csv").read_text()
    (tmp_path / "log.csv").write_text(f'{text}"{observations[0]}",left\n')
    with pytest.raises(ValueError, match=rf"row 40 \(line {text.count(chr(10)) + 1}\): the value 'left'"):
        read_log(tmp_path / "log.csv")


def test_numbered_columns_are_in_the_order_of_their_numbers_and_may_be_parts(tmp_path):
    order = sorted(range(12), key=str)
    headings = [*(f"obs/arm[{i}]" for i in order), "obs/gear", "action"]
    (tmp_path / "log.csv").write_text(f"{','.join(headings)}\n{','.join(map(str, order))},2,0.5\n")
    (episode,) = read_log(tmp_path / "log.csv").episodes
    assert (episode.observations["arm"][0].tolist(), episode.observations["gear"][0]) == (list(range(12)), 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "0.75",
            "NaN",
            r"`observations` \(column 'observations_0'\), row 1 \(line 3\): the value is missing",
        ),
        ("0.75", "#DIV/0!", "line 3.: the value '#DIV/0!' is not a number"),
        ("0.25", "", r"`rewards` \(column 'rewards'\), row 2 \(line 4\): the cell is empty"),
        ("3,2,", "3,7,", r"`actions`, row 2 \(line 4\): 7 is outside Discrete\(3\)"),
        ("4,5,", "4,5,6,", "line 5: 7 cells under 6 headings"),
        ("observations_1", "observations_2", "number 1 is missing"),
        ("timeouts", "Rewards", "rewards twice"),
        ("actions", "torque", "no `actions`"),
        (HEADINGS, "", "No row of headings"),
        (CLEAN, HEADINGS, "no rows"),
    ],
)
def test_a_bad_table_is_named_by_column_and_line(tmp_path, old, new, message):
    (tmp_path / "log.csv").write_text(CLEAN.replace(old, new))
    with pytest.raises(ValueError, match=rf"log\.csv: .*{message}"):
        read_log(tmp_path / "log.csv", action_space=spaces.Discrete(3))
