import argparse
import sys

import pytest

from edge.commands.inputs import add_input_options, blocks_with_progress, open_inputs


def parse(*words):
    parser = argparse.ArgumentParser()
    add_input_options(parser)
    return parser.parse_args(words)


@pytest.fixture
def recording(tmp_path):
    (tmp_path / "a.csv").write_text("left,right\n" + "1,2\n" * 500)
    args = parse("--channel", "ECG=right", "--channel", "resp = left", "--rate", "250")
    return open_inputs([tmp_path / "a.csv"], args)


def test_the_options_reach_the_reader(recording):
    (block,) = recording.blocks(2000)
    assert (block.waves["ecg"].samples[0], block.waves["resp"].samples[0]) == (2, 1)


@pytest.mark.parametrize(
    "option", ["--channel=II", "--channel=eeg=C3", "--channel=ecg=", "--rate=0", "--rate=nan"]
)
def test_a_bad_option_is_explained(option, capsys):
    with pytest.raises(SystemExit):
        parse(option)
    assert " is not " in capsys.readouterr().err


@pytest.mark.parametrize("terminal", [False, True])
def test_only_a_terminal_gets_a_bar(recording, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert len(list(blocks_with_progress(recording, 500, "replay"))) == 4
    assert ("min of signal" in capsys.readouterr().err) == terminal
