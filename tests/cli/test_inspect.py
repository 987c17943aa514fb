import pytest
from PIL import Image

from agents.cli import main
from tests.support import ROOT

FAULTS = ROOT / "tests/io/faults"
SURVEY = "x,y,z,b,a,dead,Etage\n0,0,1,-70,100,100,1\n8,2,1,-90,-60,100,2\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "survey.csv").write_text(SURVEY)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert bool(stop.value.code) != bool(out)
        return " ".join((out or err).split())

    return command


def test_it_says_what_was_taken_and_what_was_left(run):
    options = "--unit db --set missing=100 --set exclude=Etage,z"
    shown = run("inspect", "survey.csv", *options.split())
    for fact in (
        "a gain map",
        "antennas 2: b, a",
        "positions 2, x 0.0 to 8.0 m, y 0.0 to 2.0 m",
        "unit dB",
        "range -90 to -60 dB",
        "missing links 25.0% (1 of 4)",
        "left out z, Etage",
        "heard nowhere: dead",
    ):
        assert fact in shown


@pytest.mark.parametrize(
    ("name", "text", "fact"),
    [
        ("savetxt_ids.csv", None, "antennas 12: 1, 2, 3,"),
        ("sites.geojson", None, "a site list (GeoJSON) antennas 2: a, b"),
        ("walk.movements", None, "speeds 5 to 5 m/s"),
        ("fixed_users.csv", None, "the users stand still"),
        ("g.csv", "user,$\\oops$ (dB),b (dB)\nu,1,\n", "a gain matrix"),
        ("day.csv", "hour,load\n0,1\n2,4\n", "0.25 to 1 of the peak"),
        ("log.csv", "t,user,bytes\n0,u,125000\n3,u,0\n", "2 arrivals over 3 s"),
    ],
)
def test_each_kind_is_recognised_and_drawn(run, tmp_path, name, text, fact):
    if text:
        (tmp_path / name).write_text(text)
    assert fact in run("inspect", name if text else FAULTS / name, "--out", "p.png")
    with Image.open("p.png") as picture:
        assert len(picture.getcolors(10**6)) > 10
    assert "--overwrite" in run("inspect", name, "--out", "p.png")


def test_a_scenario_shows_each_of_its_files(run, tmp_path):
    gain_map = 'path = "survey.csv", unit = "db", missing = 100, columns = ["a", "b"]'
    (tmp_path / "users.csv").write_text("user,x,y\nAda,8,2\n")
    (tmp_path / "s.toml").write_text(f'mobility = "users.csv"\ngain_map = {{ {gain_map} }}')
    fields = "--set num_active=1 --set total_power_db=70 --out s.png"
    shown = run("inspect", "s.toml", *fields.split())
    for fact in ("1 users, 1 of 2 sites", "users 1: Ada", "antennas 2: a, b", "range -20 to 10 dB"):
        assert fact in shown
    assert "2,981" in run("inspect", "Munich-v0")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("survey.csv --unit db", "Which columns are the gains?"),
        ("survey.csv --unit db --set columns=a,b", "`missing = 100`; if not"),
        ("survey.csv --as tabel", "Unknown kind"),
        ("survey.csv --set mising=1", "Did you mean 'missing'"),
        ("survey.csv --out a.txt", ".png"),
        ("Grid-v0 --as map", "--as is for a data file"),
        ("absent.csv", "no such file"),
    ],
)
def test_bad_input_names_the_cause(run, arguments, cause):
    assert cause in run("inspect", *arguments.split())


def test_labels_stay_text_beside_the_ids(run, tmp_path):
    (tmp_path / "g.csv").write_text("user,weak,[red]a:smile:\x1b[2J\n[/b],1,20\n")
    shown = run("select", "g.csv", "--unit=db", "--active=1")
    assert "1 [red]a:smile:\\x1b[2J" in shown and "0 [/b]" in shown
    assert "\x1b" not in run("inspect", "g.csv", "--unit=db")


@pytest.mark.parametrize(
    ("name", "options", "fact"),
    [
        ("two_cells.csv", "--set where.cell=2", "range 0.2 to 1 of the peak"),
        ("two_cells.toml", "--set traffic.where.cell=2", "range 0.2 to 1 of the peak"),
        ("two_cells.toml", "--set traffic.peak_mbit_s=2", "range 0.25 to 1 of the peak"),
        ("feature_id_sites.geojson", "", "antennas 2: north, south"),
        ("week_month_first.csv", "--set time_format=%m/%d/%Y", "7 over 6 days (518,400 s)"),
        ("sectors.csv", "--unit db --set antenna=[NODEHEX,CellID]", "4: A1B0/1, A1B0/2, C2D0/1"),
        ("survey_ids.csv", "--unit db", "--as map, and name its coordinates with `x` and `y`"),
    ],
)
def test_options_as_people_type_them(run, name, options, fact):
    assert fact in run("inspect", FAULTS / name, *options.split())


@pytest.mark.parametrize(
    "command",
    [
        "benchmark --policy all-on --episodes 1 --workers 0 --audit-every 0 --out run",
        "play --policy all-on --steps 1",
        "train --out run",
    ],
)
def test_a_command_first_says_what_it_assumed(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("agents.learning.training.loop.train_run", lambda *_: None)
    (tmp_path / "week.csv").write_text("time,load,errors\n2021-07-01,1,0\n2021-07-07,4,0\n")
    traffic = f"traffic = {{ kind = 'profile', path = '{tmp_path / 'week.csv'}' }}"
    (tmp_path / "s.toml").write_text(f'base = "Sleep-v0"\nepisode_steps = 2\n{traffic}')
    with pytest.raises(SystemExit) as stop:
        main([*command.split(), "--env", "s.toml"])
    said = [" ".join(capsys.readouterr().err.split()[:40])]
    assert not stop.value.code and said[0].startswith("week.csv was read as a load profile")
    if command.startswith("benchmark"):
        said += [(tmp_path / "run" / name).read_text() for name in ("results.json", "report.html")]
    for text in said:
        assert str(tmp_path) not in text
        for fact in ("2 over 6 days", "time from time", "load from load", "Left out: errors"):
            assert fact in text


def test_select_says_what_it_assumed_and_spells_advice_as_flags(capsys, tmp_path):
    (path := tmp_path / "g.csv").write_text(
        "user,a,b\nu,-70,100\nv,100,-80\nw,-75,-85\nTotal,0,0\n"
    )
    command = ["select", str(path), "--unit=db", "--active=2"]
    for advice in ("--skip-footer 1", "--missing 100", "Taken: gains from a, b; user from user"):
        with pytest.raises(SystemExit):
            main(command)
        assert advice in capsys.readouterr().err
        command += advice.split()
