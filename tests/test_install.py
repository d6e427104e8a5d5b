"""What must hold with any version of the libraries, on any system. The checks in `.ci` run it on several."""

import pkgutil
from importlib import import_module

import pytest
from sostenuto.core.models.weights import MODELS


@pytest.mark.parametrize("top", ["core", "realtime", "offline", "app"])
def test_every_module_imports(top):
    package = import_module(f"sostenuto.{top}")
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    assert [import_module(module.name) for module in found]


@pytest.mark.parametrize("path", sorted(MODELS.rglob("*.onnx")), ids=lambda path: path.name)
def test_onnx_runtime_knows_every_networks_operators(path):
    import onnxruntime

    assert onnxruntime.InferenceSession(path.read_bytes(), providers=["CPUExecutionProvider"]).get_outputs()
