import json

import pytest

from hil.cli import main


@pytest.fixture
def ato_json(capsys):
    def run(*arguments, status=0):
        code = main([*map(str, arguments), "--json"])
        printed = json.loads(capsys.readouterr().out)
        assert code == status, printed
        return printed["error"]["message"] if status else printed

    return run
