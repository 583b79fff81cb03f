"""The kernel cache, through small kernels in processes of their own."""

import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest

from tests.support import run_python
from tests.warm import Popen

WARNING = "cannot cache compiled kernels"
MARK = 0x1122334455667788
KERNELS = f"""
from sdrshare._jit import kernel

@kernel()
def marked(x):
    return x ^ {MARK}

@kernel()
def double(x):
    return 2 * x
"""
# numba may be loaded already, but our own modules start anew.
SET_UP = """
import os, sys, numba
os.environ.update({places})
numba.config.reload_config()
for name in [name for name in sys.modules if name.startswith("sdrshare")]:
    del sys.modules[name]
sys.path.insert(0, os.getcwd())
sys.dont_write_bytecode = True
"""
PROGRAM = """
import os, resource, shutil
import numba.core.caching, numpy
cache = os.environ["NUMBA_CACHE_DIR"]
{before_import}
from kernels import double, marked
{after_import}
assert marked(0) == {mark}
assert [double(numpy.dtype(code).type(3)) for code in "bhilfd"] == [6] * 6
print(sum(len(each.stats.cache_misses) for each in (marked, double)))
"""
EVERY_VARIANT = 7
FULL_DISK = "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"


class Start(NamedTuple):
    compiled: int
    warnings: int


class Site:
    """Kernels whose only possible cache is ``cache``: files stand where numba's other folders would."""

    popen = Popen

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        (folder / "kernels.py").write_text(KERNELS)
        (folder / "__pycache__").touch()
        (folder / "home").touch()

    def run(self, program, **environment):
        home = str(self.folder / "home")
        places = {"NUMBA_CACHE_DIR": str(self.cache), "HOME": home, "XDG_CACHE_HOME": home}
        program = SET_UP.format(places=places) + program
        options = {"cwd": self.folder, "env": os.environ | environment, "popen": self.popen}
        return run_python("-c", program, check=True, **options)

    def start(self, before_import="", after_import="", mark=MARK, **environment):
        program = PROGRAM.format(before_import=before_import, after_import=after_import, mark=mark)
        done = self.run(program, **environment)
        lines = done.stderr.splitlines()
        assert all(WARNING in line for line in lines), done.stderr
        return Start(int(done.stdout), len(lines))

    def files(self, pattern="*"):
        return sorted(path for path in self.cache.rglob(pattern) if path.is_file())


@pytest.fixture
def cold(tmp_path):
    return Site(tmp_path)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("kernels"))
    assert site.start() == Start(EVERY_VARIANT, 0)
    return site.folder, shutil.copytree(site.cache, site.folder / "sound")


@pytest.fixture
def warm(filled):
    """Always in one folder, as the cache goes by the source's path."""
    folder, sound = filled
    site = Site(folder)
    shutil.rmtree(site.cache)
    shutil.copytree(sound, site.cache)
    return site


def in_its_place(make):
    return lambda path: (path.unlink(), make(path))


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "a folder": in_its_place(lambda path: (path / "inner").mkdir(parents=True)),
    "a pipe": in_its_place(os.mkfifo),
    "a link to itself": in_its_place(lambda path: path.symlink_to(path)),
    # Even root cannot look up a name this long.
    "unreadable": in_its_place(lambda path: path.symlink_to("x" * 300)),
}


def test_a_damaged_file_is_compiled_and_written_again(warm):
    warm.popen = subprocess.Popen  # so that files are also loaded into a numba that has done nothing yet
    for damage, path in zip(DAMAGE.values(), warm.files("*.nbc"), strict=True):
        damage(path)
    assert [warm.start(), warm.start()] == [Start(EVERY_VARIANT, 0), Start(0, 0)]


def test_a_flipped_bit_in_the_machine_code_is_not_run(warm):
    (path,) = warm.files("*marked*.nbc")
    content = bytearray(path.read_bytes())
    # Where an instruction holds the constant whole, as on x86-64, the kernel would return another number.
    place = content.find(MARK.to_bytes(8, sys.byteorder))
    content[place if place >= 0 else content.index(b"\x7fELF") + 64] ^= 1
    path.write_bytes(content)
    assert [warm.start(), warm.start()] == [Start(1, 0), Start(0, 0)]


@pytest.mark.parametrize("other", ["*double*.nbc", "*marked*.nbc"], ids=["signature", "kernel"])
def test_a_whole_file_of_another_variant_is_not_run(warm, other):
    source = warm.files(other)[0]
    spoiled = [shutil.copy(source, path) for path in warm.files("*double*.nbc") if path != source]
    assert [warm.start(), warm.start()] == [Start(len(spoiled), 0), Start(0, 0)]


def test_an_edit_is_noticed_even_if_made_after_the_import(warm):
    edit = f"open('kernels.py', 'w').write({KERNELS.replace(str(MARK), '5')!r}); shutil.rmtree(cache)"
    assert warm.start(after_import=edit) == Start(EVERY_VARIANT, 0)
    assert warm.start(mark=5) == Start(EVERY_VARIANT, 0)


@pytest.mark.parametrize("module", ["numba", "sdrshare._version"])
def test_another_versions_files_are_replaced(warm, module):
    files = warm.files()
    assert warm.start(f"import {module}; {module}.__version__ = '99'") == Start(EVERY_VARIANT, 0)
    assert warm.files() == files


def test_another_processor_has_files_of_its_own(warm):
    assert warm.start(NUMBA_CPU_NAME="generic") == Start(EVERY_VARIANT, 0)
    assert warm.start() == Start(0, 0)


def test_closures_and_types_that_print_alike_do_not_share_code(cold):
    (cold.folder / "alike.py").write_text(
        "from collections import namedtuple\n"
        "from sdrshare._jit import kernel\n"
        "first = kernel()(lambda pair: pair.a)\n"
        "adder = lambda n: kernel()(lambda x: x + n)\n"
        "print(adder(1)(0), adder(2)(0))\n"
        "print(*(first(namedtuple('Pair', fields)(1, 2)) for fields in ('a b', 'b a')))\n"
    )
    assert cold.run("import alike").stdout.split() == ["1", "2", "1", "2"]


def test_the_compiler_is_set_up_only_for_a_cached_kernel_that_links_against_it(cold):
    cold.popen = subprocess.Popen
    (cold.folder / "linked.py").write_text(
        "import llvmlite.binding, numba.core.cpu\n"
        "from sdrshare._jit import kernel\n"
        "from kernels import double\n"
        "set_up, contexts = numba.core.cpu.CPUContext.load_additional_registries, []\n"
        "def with_a_symbol(context):\n"
        "    contexts.append(set_up(context))\n"
        "    llvmlite.binding.add_symbol('late', llvmlite.binding.address_of_symbol('fabs'))\n"
        "numba.core.cpu.CPUContext.load_additional_registries = with_a_symbol\n"
        "late = numba.types.ExternalFunction('late', numba.float64(numba.float64))\n"
        "size = kernel()(lambda x: late(x))\n"
        "print(double(1), bool(contexts), size(-3.0), bool(contexts), len(size.stats.cache_misses))\n"
    )
    assert cold.run("import linked").stdout.split() == ["2", "True", "3.0", "True", "1"]
    assert cold.run("import linked").stdout.split() == ["2", "False", "3.0", "True", "0"]


@pytest.mark.parametrize(
    "fault",
    [
        {"before_import": FULL_DISK},
        {"after_import": FULL_DISK},
        {"before_import": "open(cache, 'w').close()"},
        {"after_import": "shutil.rmtree(cache); open(cache, 'w').close()"},
    ],
    ids=["full", "fills", "no writable folder", "goes away"],
)
def test_a_disk_that_takes_nothing_costs_the_compiling_and_one_warning(cold, fault):
    assert cold.start(**fault) == Start(EVERY_VARIANT, 1)
    assert cold.files() == []


def test_a_full_disk_still_gives_what_it_holds(warm):
    assert warm.start(FULL_DISK) == Start(0, 0)


def test_a_folder_that_was_removed_is_made_again(cold):
    assert cold.start(after_import="shutil.rmtree(cache)") == Start(EVERY_VARIANT, 0)
    assert cold.start() == Start(0, 0)


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.CompileResultCacheImpl",
        "del numba.core.caching.CacheImpl.locator",
        "numba.core.caching.CompileResultCacheImpl.rebuild = lambda self: None",
        "shutil.rmtree(cache); numba.core.caching.CompileResultCacheImpl.reduce = lambda self: None",
    ],
    ids=["import", "set-up", "load", "save"],
)
def test_kernels_run_without_a_cache_if_numbas_internals_change(warm, change):
    assert warm.start(change) == Start(EVERY_VARIANT, 1)
