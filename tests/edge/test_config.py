import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config import load_config
from edge.config.reading import all_keys
from edge.errors import UsageError
from edge.stay.settings import settings_event

SMALLEST = """\
mode = "treat"  # größer
state_dir = "state"

[monitor]
serial = "/dev/cotside-monitor"

[updates]
trusted_keys = ["keys/release.pub"]
"""


def load(folder, content):
    path = folder / "cotside.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(path)


def test_relative_paths_start_from_the_file(tmp_path):
    config = load(tmp_path, SMALLEST)
    assert config.state_dir == tmp_path / "state"
    assert config.updates.trusted_keys == (tmp_path / "keys/release.pub",)


def test_a_renamed_key_is_read_by_either_name_and_stored_by_its_first(tmp_path):
    old, new = (load(tmp_path, f"[learning.ensemble]\n{k} = false") for k in ("levels", "trends"))
    assert old == new and not new.learning.ensemble.trends and not new.learning.ensemble.levels
    assert settings_event(new).details["settings"]["learning"]["ensemble"]["levels"] is False


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-8"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_saved_on_windows_read_alike(tmp_path, encoding, newline):
    saved = SMALLEST.replace("\n", newline).encode(encoding)
    assert load(tmp_path, saved) == load(tmp_path, SMALLEST)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "sets nothing"),
        ('mdoe = "treat"', "did you mean mode"),
        ('mode = "Treat"', 'one of "shadow", "advise", "treat"'),
        ("[moniter]\nbaud = 19200", "did you mean [monitor]"),
        ('[monitor]\nmode = "treat"', "above the first table"),
        ('allow_unproven_model = "false"', "true or false"),
        ("[mattress]\ndisplacement_um = 22", "from 1 to 21"),
        ("[mattress]\ndisplacement_um = nan", "from 1 to 21"),
        ("[mattress]\nrun_s = true", "a number"),
        ('[updates]\ntrusted_keys = "a.pub"', "a list"),
        ("[learning.ensemble]\nlevels = 1", "levels under [learning.ensemble] is 1"),
        ("[learning.ensemble]\nlevels = true\ntrends = false", "keep only trends"),
        ("mode = “treat”", 'straight "quotes"'),
        ('state_dir = "C:\\Users\\cot"', "forward slashes"),
        (SMALLEST.encode("cp1252"), "line 1 is not UTF-8"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, content, says):
    with pytest.raises(UsageError) as refusal:
        load(tmp_path, content)
    assert says in str(refusal.value)


VALUES = [
    "1",
    "-1",
    "1e400",
    "nan",
    "true",
    '""',
    '"~no-such-user/x"',
    "[]",
    "[1]",
    "{}",
    "07:30:00",
]


@pytest.mark.parametrize("value", VALUES)
def test_any_value_of_any_key_loads_or_is_refused_by_name(tmp_path, value):
    for key in all_keys():
        try:
            load(tmp_path, f"{key} = {value}")
        except UsageError as refusal:
            assert any(part in str(refusal).partition(": ")[2] for part in key.split(".")), key


@given(at=st.integers(0, len(SMALLEST)), junk=st.binary(min_size=1, max_size=8))
def test_a_damaged_file_loads_or_is_refused(tmp_path_factory, at, junk):
    data = SMALLEST.encode()
    try:
        config = load(tmp_path_factory.getbasetemp(), data[:at] + junk + data[at:])
    except UsageError as refusal:
        assert "cotside.toml" in str(refusal)
    else:
        assert config.mode in ("treat", "shadow")
