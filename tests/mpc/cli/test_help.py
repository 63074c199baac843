import pytest
from typer.main import get_command

from mpc.cli.app import build_app


def command_lines(command, *words):
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_lines(inner, *words, name)


@pytest.mark.parametrize("words", list(command_lines(get_command(build_app()))), ids=" ".join)
def test_every_command_prints_its_help_as_plain_text(cli, words):
    outcome = cli(*words, "--help")
    assert outcome.status == 0
    assert outcome.out.startswith(" ".join(["Usage: ice-mpc", *words]))
    assert "\\[" not in outcome.out
