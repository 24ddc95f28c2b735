import pytest

from spinmbh import InputError, Prior, Settings
from spinmbh.io import read_settings

TEXT = "# für Tests\nthreshold = 9\nband = [1e-4, 5e-3]\n\n[prior]\nmass1 = [1e5, 1e7]\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_changes_only_what_it_names(tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_text(TEXT, encoding, newline=newline)
    expected = Settings(Prior(mass1=(1e5, 1e7)), (1e-4, 5e-3), threshold=9)
    assert read_settings(tmp_path / "s.toml") == expected


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_file_in_another_encoding_is_refused(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(TEXT, encoding)
    with pytest.raises(InputError, match=r"s\.toml: .* as UTF-8"):
        read_settings(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("treshold = 9", "unknown setting 'treshold'; did you mean threshold?"),
        ("[prior]\nMas1 = [1e6, 2e6]", "did you mean mass1?"),
        ("zzz = 1", "choose from prior, band"),
        ("spin = [0, 1]", "spin belongs below the line [prior]"),
        ("[prior]\neffort = 2", "effort belongs above the line [prior]"),
        ("prior = 3", "prior must be a table"),
        ("band = 3", "band must be two numbers"),
        ("band = ['a', 1]", "the lowest band must be a finite number"),
        ("[prior]\nspin = '01'", "spin must be two numbers"),
        ("[prior]\nspin = [0, 2]", "the prior's spin must be"),
        ("effort = 0,5", "line 2"),
        ("effort = nan", "effort must be a positive number"),
        ("effort = 1" + "0" * 400, "effort"),
        ("preset = 'fast'", "preset must be default or paper"),
        ("band = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(f"\n{text}\n")
    with pytest.raises(InputError, match=r"s\.toml: ") as refusal:
        read_settings(tmp_path / "s.toml")
    assert cause in str(refusal.value)
