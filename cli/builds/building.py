"""The whole path from a spec to a build folder, and the steps that can be run again on one."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...designer import validate
from ...designer.errors import SpecError
from ...designer.files.text import read_source
from ...designer.threads import one_thread
from ...hdl.cache import cache_fonts
from ...hdl.filter import Filter
from ...hdl.options import Hardware
from ...hdl.synthesis import TARGETS, synthesise
from ...hdl.synthesis.tools import tool_versions
from ...hdl.text.verilog import to_verilog
from ...hdl.text.vhdl import to_vhdl
from ...sim.bench.files import bench_files
from ...sim.bench.script import standard_script
from ...sim.proof.result import Proof
from ...sim.runners.simulators import SIMULATORS, choose_simulator
from ...sim.verification import Progress, verify_verilog
from ..folder import OutputFolder, digest
from ..progress import silent
from ..specs.spec import Spec, read_spec
from ..specs.sweep import read_sweep
from .exports import core_name, export_files
from .manifest import MANIFEST, Build, candidate_fields, manifest_text, open_build, read_manifest
from .proving import COUNTEREXAMPLE, PROOF_SECONDS, proof_files, proved, require_prover
from .report import report_html

REPORT = "report.html"


def build(
    spec: str | os.PathLike[str],
    folder: str | os.PathLike[str] | None = None,
    *,
    verify: bool = True,
    simulator: str | None = None,
    synth: str | None = None,
    prove: bool = False,
    progress: Progress = silent,
) -> Build:
    """Do what `tapsmith build` does. Read the result's `faults` for the verdict.

    A build with faults never replaces a good one: it then goes to a folder beside it, ending in ".failed".

    Args:
        spec: The path of a spec file.
        folder: Where to write. Default: build/NAME.
        verify: Whether to simulate the Verilog, and any VHDL. Default true.
        simulator: "icarus" or "verilator" for the Verilog alone, or "ghdl" for the VHDL alone. Default: Icarus
            where it is installed, and GHDL too if there is VHDL. The result's `not_simulated` names what is left.
        synth: "ice40", "ecp5" or "xilinx", to find the area and Fmax too. Default: no synthesis.
        prove: Whether to prove the Verilog too. Anything short of a proof is then a fault. Default false.
        progress: Called with a step's name, the amount done and the total. Default: nothing is shown.

    >>> _ = Path("slope.toml").write_text('design = { method = "savgol", taps = 5 }')
    >>> build("slope.toml").faults
    ()
    """
    checked = read_spec(spec)
    with checked.naming_the_line():
        # A key typed at the end of a spec lands in [study], and must not be passed over.
        read_sweep(checked)
    destination = Path("build", checked.name) if folder is None else Path(folder)
    if verify:
        # Refuse before designing.
        _check_simulator(simulator, checked.hardware, f"{spec} writes none")
    synth = synth and validate.choice("synth", synth, TARGETS)
    tool_versions(synth)
    if prove:
        require_prover()
    _folder(destination).check([f"{checked.name}.v", REPORT])
    cache_fonts()
    with one_thread():
        return _built(checked, destination, verify, simulator, synth, prove, progress)


def _built(
    checked: Spec,
    destination: Path,
    verify: bool,
    simulator: str | None,
    synth: str | None,
    proves: bool,
    progress: Progress,
) -> Build:
    with checked.naming_the_line():
        result, component = _designed(checked, destination, progress)
    progress("Writing Verilog", 0, 0)
    verilog = to_verilog(component, result.name)
    with checked.naming_the_line():
        vhdl = to_vhdl(component, result.name) if result.vhdl_path else None
    script = standard_script(result.quantised, result.ports)
    bench = bench_files(result.quantised, result.ports, result.name, script, has_vhdl=bool(vhdl))
    files = {f"{result.name}.v": verilog}
    files |= export_files(result.name, result.quantised, result.ports, has_vhdl=bool(vhdl))
    files |= {f"{result.name}.vhd": vhdl} if vhdl else {}
    files |= {f"bench/{name}": text for name, text in bench.items()}
    _folder(destination).check(files)
    if verify:
        verification = verify_verilog(
            verilog,
            result.name,
            result.quantised,
            result.ports,
            simulator=simulator,
            script=script,
            bench=bench,
            vhdl=vhdl,
            progress=progress,
        )
        result = replace(result, verification=verification)
    if proves:
        result = proved(result, verilog, PROOF_SECONDS, progress)
    if synth:
        result = _synthesised(result, verilog, synth, progress)
    progress("Writing the report", 0, 0)
    return _saved(result, files)


def verify_again(built: Build, samples: int | None, simulator: str | None, progress: Progress) -> Build:
    """Verify the Verilog, or the VHDL, that is in the folder now."""
    is_ghdl = _check_simulator(simulator, built.hardware, f"{built.folder} has none") == "ghdl"
    verification = verify_verilog(
        "" if is_ghdl else _text(built, built.verilog_path),
        built.name,
        built.quantised,
        built.ports,
        samples=samples,
        vhdl=_text(built, built.vhdl_path) if built.vhdl_path and (is_ghdl or not simulator) else None,
        simulator=simulator,
        progress=progress,
    )
    return replace(_without_stale_proof(built), verification=verification)


def prove(
    folder: str | os.PathLike[str], *, seconds: float = PROOF_SECONDS, progress: Progress = silent
) -> Proof:
    """Do what `tapsmith prove` does: prove the Verilog that is in a build folder now, and record the result there.

    Args:
        folder: A folder that `build` wrote.
        seconds: The CPU time after which the proof is left open. Default 600.
        progress: Called with a step's name, the amount done and the total. Default: nothing is shown.

    >>> from tapsmith.cli import build
    >>> _ = Path("slope.toml").write_text('design = { method = "savgol", taps = 5 }')
    >>> prove(build("slope.toml", verify=False).folder).verdict
    'proved'
    """
    built = prove_again(open_build(folder), seconds, progress)
    record(built)
    assert built.proof is not None
    return built.proof


def prove_again(built: Build, seconds: float, progress: Progress) -> Build:
    """Prove the Verilog that is in the folder now."""
    return proved(built, _text(built, built.verilog_path), validate.positive("seconds", seconds), progress)


def synthesise_again(built: Build, target: str, progress: Progress) -> Build:
    """Synthesise the Verilog that is in the folder now."""
    return _synthesised(_without_stale_proof(built), _text(built, built.verilog_path), target, progress)


def record(built: Build) -> None:
    """Bring a folder's manifest and report up to date, and leave its other files as they are."""
    cache_fonts()
    folder, files = _folder(built.folder), {REPORT: report_html(built), **proof_files(built)}
    with folder.locked():
        _refuse_if_replaced(built, built.files)
        if COUNTEREXAMPLE in built.files and not (built.proof and built.proof.verdict == "refuted"):
            folder.remove([COUNTEREXAMPLE])
            built = replace(
                built, files={name: each for name, each in built.files.items() if name != COUNTEREXAMPLE}
            )
        folder.update(files, manifest_text(_listing(built, files)))


def _check_simulator(simulator: str | None, hardware: Hardware, lack: str) -> str:
    if (
        simulator
        and validate.choice("simulator", simulator, SIMULATORS) == "ghdl"
        and hardware.language != "vhdl"
    ):
        raise SpecError(f'ghdl simulates VHDL, and {lack}. Build with language = "vhdl" in [hardware]')
    return choose_simulator(simulator)


def _without_stale_proof(built: Build) -> Build:
    """A proof says nothing of Verilog that has been edited since."""
    if built.proof and built.proof.verilog != digest(_text(built, built.verilog_path).encode()):
        return replace(built, proof=None)
    return built


def _text(built: Build, path: Path) -> str:
    with _folder(built.folder).locked():
        _refuse_if_replaced(built, [path.name])
        return read_source(path)


def _refuse_if_replaced(built: Build, names: Iterable[str]) -> None:
    listed = _listed(built.folder) or {}
    if any(listed.get(name) != built.files.get(name) for name in names):
        raise SpecError(f"another command has written to {built.folder} meanwhile. Run this one again")


def _designed(spec: Spec, folder: Path, progress: Progress) -> tuple[Build, Filter]:
    progress("Designing and quantising", 0, 0)
    candidates: tuple[Mapping[str, Any], ...] = ()
    if spec.method == "auto":
        choice = spec.choose(lambda text: progress(text, 0, 0))
        quantised, candidates = choice.best, tuple(map(candidate_fields, choice.candidates))
    else:
        quantised = spec.quantised()
    progress("Planning the hardware", 0, 0)
    component = Filter(quantised, spec.hardware)
    built = Build(
        folder=folder,
        name=spec.name,
        quantised=quantised,
        hardware=component.hardware,
        datapath=component.counts,
        candidates=candidates,
        plans=tuple(component.plans),
    )
    return built, component


def _synthesised(built: Build, verilog: str, target: str, progress: Progress) -> Build:
    return replace(
        built,
        synthesis=synthesise(
            verilog,
            built.name,
            target,
            progress=lambda text: progress(text, 0, 0),
            device=built.hardware.device,
        ),
    )


def _saved(built: Build, files: Mapping[str, str]) -> Build:
    whole = Path(os.path.abspath(built.folder)) if built.folder.name in ("", "..") else built.folder
    folder, failed = _folder(built.folder), _folder(whole.parent / f"{whole.name}.failed")
    # FuseSoC searches every folder, and of two cores with one name it takes whichever it finds last.
    core = core_name(built.name)
    files = {**files, **proof_files(built), REPORT: report_html(built)}
    with folder.locked(create=True):
        if not (built.faults and _holds_a_good_build(folder.path)):
            built = _listing(built, files)
            folder.replace(files, manifest_text(built))
            # The first release left a core there.
            if os.path.isfile(failed.path / core) and not failed.path.samefile(folder.path):
                with failed.locked():
                    failed.remove([core])
            return built
    built = replace(built, folder=failed.path)
    files = {name: text for name, text in files.items() if name != core} | {REPORT: report_html(built)}
    built = _listing(built, files)
    with failed.locked(create=True):
        failed.replace(files, manifest_text(built))
    return built


def _listing(built: Build, files: Mapping[str, str]) -> Build:
    return replace(
        built, files={**built.files, **{name: digest(text.encode()) for name, text in files.items()}}
    )


def _folder(path: Path) -> OutputFolder:
    return OutputFolder(path, MANIFEST, _listed)


def _earlier_manifest(folder: Path) -> dict[str, Any] | None:
    try:
        manifest = read_manifest(folder)
    except SpecError:
        return None
    return manifest if isinstance(manifest.get("files"), dict) else None


def _listed(folder: Path) -> dict[str, str] | None:
    manifest = _earlier_manifest(folder)
    return None if manifest is None else dict(manifest["files"])


def _holds_a_good_build(folder: Path) -> bool:
    manifest = _earlier_manifest(folder)
    if manifest is None or not manifest.get("requirements_met"):
        return False
    verification, proof = manifest.get("verification"), manifest.get("proof")
    if isinstance(proof, dict) and proof.get("verdict") == "refuted":
        return False
    return not isinstance(verification, dict) or bool(verification.get("passed"))
