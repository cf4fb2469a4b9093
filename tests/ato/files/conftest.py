import pytest

from ato import InputError


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes under a name, and give the path."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def refusal():
    """Call a reader, and give the one-line message with which it refuses."""

    def refuse(reader, *arguments):
        with pytest.raises(InputError) as caught:
            reader(*arguments)
        assert str(caught.value).isprintable()
        return str(caught.value)

    return refuse
