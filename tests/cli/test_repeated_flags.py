"""A flag that holds one value never loses an earlier one in silence."""

import pytest

from projclust_dash.cli import build_parser, main
from projclust_dash.cli.repeats import repeat_notes

RUN, ASSIGN = "run a.csv --out out", "assign out a.csv"


def parsed(line):
    return build_parser().parse_args(line.split())


def test_a_second_event_is_refused_before_anything_is_read(capsys):
    assert main(f"{RUN} --survival fu dead --survival fu2 relapse".split()) == 2
    message = capsys.readouterr().err
    assert "--survival fu dead and --survival fu2 relapse" in message
    assert "Make a run for each" in message


@pytest.mark.parametrize(
    ("command", "first", "last", "remedy"),
    [
        (RUN, "--seed 1", "--seed 2", ""),
        (RUN, "--value a", "--value b", "--also"),
        (RUN, "--entry a", "--entry b", ""),
        (RUN, "--time-range 0 1", "--time-range 0 2", ""),
        (RUN, "--log", "--no-log", ""),
        (RUN, "--label arm", "--no-label", ""),
        (RUN, "--day-first", "--month-first", ""),
        (RUN, "--name 1=Low", "--name 1=High", ""),
        (RUN, "--family y=poisson", "--family Y=ordinal", ""),
        (RUN, "--reference sex=F", "--reference sex=M", ""),
        (ASSIGN, "--horizon 5", "--horizon 10", "once for each"),
        (ASSIGN, "--band 0-1", "--band 2-3", "once for each"),
    ],
)
def test_any_other_override_stands_with_a_note(command, first, last, remedy):
    (note,) = repeat_notes(parsed(f"{command} {first} {last}"))
    assert note.startswith(f"Both {first} and {last} are given. Only the last is used.")
    assert remedy in note


def test_the_note_is_printed_and_the_last_value_is_used(tmp_path, capsys):
    rows = "".join(f"s{i},{t},{i + t},{10 + t}\n" for i in range(3) for t in range(3))
    (tmp_path / "a.csv").write_text(f"id,time,a,b\n{rows}")
    assert main(["inspect", str(tmp_path / "a.csv"), "--value", "a", "--value", "b"]) == 0
    printed = capsys.readouterr()
    assert '"mean": 11.0' in printed.out and "Only the last is used" in printed.err


@pytest.mark.parametrize(
    "flags",
    [
        "--survival fu dead --survival fu dead",
        "--seed 1 --seed 01",
        "--band 0-1 --band 2-3",
        "--name 1=Low --name 2=High",
        "--label-for sex=F=Women --label-for sex=M=Men --label-for sex=Sex",
    ],
)
def test_a_repeat_that_loses_nothing_passes_in_silence(flags):
    assert repeat_notes(parsed(f"{RUN} {flags}")) == []
