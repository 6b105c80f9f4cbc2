"""The proof of a build's Verilog. Its packages are an extra, and are imported only when one is asked for."""

import importlib
import json
from dataclasses import replace

from ...designer.errors import ToolError
from ...sim.verification import Progress
from .manifest import Build, manifest_text

COUNTEREXAMPLE = "bench/counterexample.v"
PROOF_SECONDS = 600


def require_prover() -> None:
    for module in ("pyslang", "dd", "dd.cudd", "bitwuzla"):
        try:
            importlib.import_module(module)
        except ImportError:
            if module == "dd.cudd":
                raise ToolError(
                    "A proof needs the dd package with CUDD, which only its wheels for Linux on x86-64 have. "
                    "Prove it there, or build dd with CUDD as its README says"
                ) from None
            raise ToolError(
                f"A proof needs {module}, from the prove extra, which is not installed. "
                "Run: pip install bitwuzla dd pyslang"
            ) from None


def proved(built: Build, verilog: str, seconds: float, progress: Progress) -> Build:
    """The proof reads the manifest as it is then recorded, so no field that was edited by hand can disagree with it."""
    require_prover()
    from ...sim.proof.verdict import prove_verilog

    progress("Proving the Verilog", 0, 0)
    manifest = json.loads(manifest_text(built), parse_float=_number)
    return replace(built, proof=prove_verilog(verilog, manifest, seconds))


def _number(text: str) -> int | float:
    """A count may have been written as 8.0."""
    return int(value) if (value := float(text)).is_integer() else value


def proof_files(built: Build) -> dict[str, str]:
    return {COUNTEREXAMPLE: built.proof.counterexample} if built.proof and built.proof.counterexample else {}
