"""The excerpt of a cell's output. `test_pool.py` has the capture itself, on a real Ray."""

import pytest

from rhvrp.runners.sweep.environment import Secrets
from rhvrp.runners.sweep.output import KEPT_BYTES, Excerpt


def excerpt_of(content, replacements=None, step=7000):
    excerpt = Excerpt(replacements or {})
    for start in range(0, len(content), step):
        excerpt.add(content[start : start + step])
    return excerpt.text()


@pytest.mark.parametrize("step", [1, 7000, 10**6])
def test_a_long_output_keeps_its_start_and_its_end(step):
    start, end = "a" * KEPT_BYTES, "z" * KEPT_BYTES
    assert excerpt_of(f"{start}{end}".encode(), step=step) == f"{start}{end}\n"
    cut = excerpt_of(f"{start}{'m' * 1234}{end}".encode(), step=step)
    assert cut == f"{start}\n[... 1,234 bytes are left out ...]\n{end}\n"


def test_bytes_that_are_no_text_are_kept_as_a_mark():
    assert excerpt_of(b"caf\xe9\n") == "caf\N{REPLACEMENT CHARACTER}\n"


def test_no_part_of_a_secret_is_left_wherever_a_cut_falls():
    secret = "Q" * 50
    for shift in range(len(secret) + 1):
        for repeats in (600, 2000):
            content = ("." * shift + f"{secret}." * repeats + "." * shift).encode()
            assert "Q" not in excerpt_of(content, {secret: "hidden"})


def test_credentials_are_hidden_although_no_config_names_them(monkeypatch):
    hidden = {"MY_TOKEN": "hunter22", "PGPASSWORD": "swordfish", "DB": "pg://ada:pw@host/db"}
    shown = {"USE_KEY": "false", "KEYBOARD": "qwertz", "SITE": "http://host/page"}
    for name, value in (hidden | shown).items():
        monkeypatch.setenv(name, value)
    hide = Secrets().with_credentials().hide
    assert [hide(value) for value in hidden.values()] == [f"${{oc.env:{name}}}" for name in hidden]
    assert [hide(value) for value in shown.values()] == list(shown.values())
