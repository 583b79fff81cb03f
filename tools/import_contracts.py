"""An import-linter contract: a package is imported only through its ``__init__``."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class PackageBoundaries(Contract):
    """A module may import what lies directly in its own package, or in a package that holds it."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        breaches = [
            f"{importer} -> {imported}"
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if imported.startswith("sdrshare.") and not f"{importer}.".startswith(_package_of(imported))
        ]
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for breach in check.metadata["breaches"]:
            output.print_error(
                f"{breach}: offer the name in the package's __init__, and import it from there"
            )


def _package_of(module: str) -> str:
    return module.rpartition(".")[0] + "."
