import pytest

from tests.support.editor import Editor


@pytest.fixture(scope="session")
def running_editor(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ELSCENE_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
        patch.delenv("ELSCENE_DEBUG", raising=False)
        editor = Editor()
    yield editor
    editor.quit()


@pytest.fixture
def editor(running_editor):
    yield running_editor
    running_editor.close()
