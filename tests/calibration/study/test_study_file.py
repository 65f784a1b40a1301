import re
from importlib import resources

import pytest

from calibration.study.study import Setting
from calibration.study.study_file import read_study
from cell_params.errors import InputError
from cell_params.library import load_cell
from p2d_ageing.duty.schedule import Checkup, Cycle, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Rest

TABLE = "cell,condition,days,soh\na,daily,0,1\na,daily,20,0.99\nb,shelf,0,1\nb,shelf,50,0.98\n"
HEAD = 'data = "t.csv"\ncell = "sony-lfp"\n'
PROTOCOL = HEAD + "[protocols.daily]\ntemperature_c = 25\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "t.csv").write_text(TABLE)
        (tmp_path / "trial.toml").write_text(text, encoding="utf-8")
        return read_study(tmp_path / "trial.toml", **options)

    return from_text


def test_a_study_says_what_a_table_cannot(read):
    study = read("""
        data = "t.csv"
        model = "dfn"
        mechanisms = "sadil2022"
        soc_mode = "reset"
        [cell]
        name = "sony-lfp"
        capacity_ah = 30
        [checkup]
        discharge_cutoff_c = 0
        repeats = 2
        [[history]]
        soc = 0.3
        temperature_c = 20
        days = 180
        [protocols.shelf]
        soc = 0.9
        temperature_c = 40
        [protocols.daily]
        temperature_c = 25
        cycles = 20
        steps = [
            { discharge_c = 2, ah = 12 },
            { rest_hours = 8, temperature_c = 5 },
            { charge_c = 0.5, to_soc = 0.8, cutoff_c = 0 },
        ]
        [parameters]
        solvent_sei.diffusivity = { bounds = [1e-21, 1e-17] }
        "anode_isolation.linear" = 2e-9
        [weights]
        conditions = { shelf = 3 }
    """)
    daily, shelf = study.design.duties
    steps = (Discharge(2, ah=12), Rest(8, 5), Charge(0.5, to_soc=0.8, cutoff_c=None))
    assert [(p.activity, p.days, p.cycles) for p in daily.periods] == [(Cycle(steps, 25), 20, 20)]
    assert shelf.periods[0].activity == Storage(0.9, 40, "reset")
    assert shelf.history == (Period(Storage(0.3, 20, "reset"), days=180),)
    assert shelf.checkup == Checkup(discharge_c=1.0, repeats=2)
    assert (study.name, study.model, study.mechanisms) == ("trial", "dfn", ("sadil2022",))
    assert (study.cell.measured_ah, study.condition_weights) == (30, {"shelf": 3})
    assert study.parameters == {
        "solvent_sei.diffusivity": Setting(bounds=(1e-21, 1e-17)),
        "anode_isolation.linear": Setting(2e-9),
    }


def test_every_commented_setting_of_the_template_works(tmp_path):
    examples = resources.files("calibration.examples")
    template = (examples / "study.toml").read_text(encoding="utf-8")
    (tmp_path / "checkups.csv").write_text((examples / "checkups.csv").read_text())
    (tmp_path / "s.toml").write_text(re.sub(r"(?m)^# (?=[\[\] ]|[\w.]+ = )", "", template), "utf-8")
    study = read_study(tmp_path / "s.toml")
    assert study.protocols.by_condition["commute"].cycles == 25
    assert study.protocols.history and study.parameters and study.condition_weights
    assert any("no row has the condition 'commute'" in note for note in study.checkups.notes)


def test_a_given_cell_replaces_the_files(read):
    assert read(HEAD, cell=load_cell("lg-m50")).cell.name == "lg-m50"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + 'modle = "spm"', "unknown key 'modle'. Did you mean 'model'"),
        (HEAD + "version = 2", "newer release"),
        (HEAD + "model = ", "not valid TOML"),
        ('cell = "sony-lfp"', "data: .*required"),
        ('data = []\ncell = "sony-lfp"', "No check-up table"),
        ('data = "t.csv"', "no cell is named"),
        ('data = "absent.csv"\ncell = "sony-lfp"', "absent.csv"),
        (HEAD + 'stages = ["storge"]', "Did you mean 'storage'"),
        (HEAD + "generations = true", "generations"),
        (HEAD + "[weights]\nconditions = { shelve = 1 }", "Did you mean 'shelf'"),
        (HEAD + "[weights]\ntargets = { soh = -1 }", "weight of soh"),
        (HEAD + "[checkup]\ntemperature_c = 298", "checkup: .*kelvin"),
        (HEAD + "[checkup]\ncharge_c = -1", "checkup: charge_c is -1"),
        (HEAD + "[parameters]\na.b = nan", r"parameters\.a\.b"),
        (HEAD + "[[history]]\nsoc = 0.5\ntemperature_c = 20", "history 1: .*days"),
        (PROTOCOL, "protocols.daily: give either `soc`"),
        (PROTOCOL + "steps = [{ charge_c = 1, rest_hours = 1 }]", "step 1: give exactly one"),
        (PROTOCOL + "steps = [{ rest_hours = 1, to_v = 3 }]", "`to_v` has no meaning"),
        (PROTOCOL + "steps = [{ discharge_c = -1 }]", "step 1: discharge_c is -1"),
        (PROTOCOL + 'steps = [{ charge_c = "1" }]', r"steps\.1\.charge_c"),
        (PROTOCOL + 'steps = [{ profile = "wltp" }]', "step 1: .*wltc3b"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_fault_is_named_with_its_file_and_key(read, text, message):
    with pytest.raises(InputError, match=f"trial.toml.*{message}"):
        read(text)


def test_keywords_and_conditions_may_be_typed_in_any_case(read):
    text = """
        model = "SPMe"
        mechanisms = "Solvent_SEI, plating"
        soc_mode = "Reset"
        loss = "ROBUST"
        weights.conditions = { Shelf = 2 }
        [protocols.Daily]
        temperature_c = 25
        steps = [{ profile = "WLTC3b" }, { charge_c = 1 }]
    """
    typed, plain = read(HEAD + text), read(HEAD + text.lower())
    assert (typed.model, typed.loss) == ("spme", "robust")
    assert typed.mechanisms == ("solvent_sei", "plating")
    assert typed.condition_weights == {"shelf": 2}
    assert typed.protocols == plain.protocols and "daily" in typed.protocols.by_condition


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ('generations = "20"', "generations: '20' is text"),
        ("self_heating = True", "lower case"),
        ("model = spm", "between quotes"),
        ("checkup.rest_hours = 2 h", "without its unit"),
        ("checkup.charge_c = .5", "a 0 before the point"),
        ("[history]", "double brackets"),
        ("[[history]]", "history.1.temperature_c: this key is required"),
        ("generations = 1\ngenerations = 2", "Cannot overwrite.*Correct the line"),
        ("```", "Remove the lines"),
    ],
)
def test_a_slip_of_the_pen_is_named_with_its_remedy(read, line, advice):
    with pytest.raises(InputError, match=advice):
        read(HEAD + line)
