import json
import re
from pathlib import Path

import pytest

from lagpm._util.backends import available

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb"))


def code_cells(path):
    cells = json.loads(path.read_bytes())["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


@pytest.fixture(scope="module")
def execute(tmp_path_factory):
    """Runs code in a Jupyter kernel and returns its messages. All share one kernel's imports."""
    pytest.importorskip("ipykernel")
    from jupyter_client.manager import start_new_kernel

    folder = tmp_path_factory.mktemp("kernel")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder))
        manager, client = start_new_kernel(kernel_name="python3", cwd=folder)

    def execute(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=300)
        assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        # A view that fails, or a warning, leaves the cell's status alone.
        contents = [message["content"] for message in messages]
        assert [c for c in contents if "traceback" in c or "Warning" in c.get("text", "")] == []
        return [message for message in messages if "data" in message["content"]]

    yield execute
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_keep_small_outputs_of_one_whole_run(path):
    """`python docs/refresh.py` stores them so."""
    cells = code_cells(path)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any(kind.startswith("image/") for output in outputs for kind in output.get("data", ()))
    assert [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"] == []
    assert path.stat().st_size < 64_000
    bars_times_and_paths = r"<progress|\d [µm]?s\b|(?<![\w+/])/(home|tmp|Users|var)/| at 0x"
    assert re.search(bars_times_and_paths, json.dumps(outputs, ensure_ascii=False)) is None


def test_notebooks_run_and_show_pictures(execute):
    for path in NOTEBOOKS:
        if "graphblas" in path.stem and not available("graphblas"):
            continue
        execute("%reset -f")
        shown = [m for cell in code_cells(path) for m in execute("".join(cell["source"]))]
        assert any(kind.startswith("image/") for m in shown for kind in m["content"]["data"]), path


def test_a_progress_bar_is_updated_in_place_and_then_cleared(execute):
    code = "import lagpm; lagpm.count_pattern([[1] * 4] * 4, 'triangle', progress={});"
    first, *updates = execute(code.format(True))
    assert first["msg_type"] == "display_data"
    assert {message["msg_type"] for message in updates} == {"update_display_data"}
    assert "<progress" in updates[0]["content"]["data"]["text/html"]
    assert updates[-1]["content"]["data"]["text/html"] == ""
    assert execute(code.format(False)) == []
