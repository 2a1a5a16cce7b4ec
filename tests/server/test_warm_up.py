import subprocess
import sys

from tests.models import ROOT

LIST_THE_UNCOMPILED = """
import sys
from numba.core.dispatcher import Dispatcher
from core.server.warm_up import TINY_CASES, warm_up

for name in TINY_CASES:
    warm_up(name)
for module in [module for name, module in sys.modules.items() if name.startswith("core.")]:
    for name, value in list(vars(module).items()):
        if isinstance(value, Dispatcher) and value.targetoptions.get("nogil") and not value.signatures:
            print(name)
"""
CALLED_BY_OTHER_KERNELS = {"visit_plain", "_way_into_cycle"}


def test_setting_up_leaves_no_kernel_for_a_first_study_to_compile():
    """Sizing's are compiled in its worker, which loads them all as it starts."""
    done = subprocess.run([sys.executable, "-c", LIST_THE_UNCOMPILED], cwd=ROOT, capture_output=True, check=True)
    assert set(done.stdout.decode().split()) <= CALLED_BY_OTHER_KERNELS


def test_compiled_kernels_run_without_the_compilers_own_modules():
    """The first run compiles them if need be. Both must give the same answer."""
    script = (
        "import sys; from core.cli import main; main(['run', 'sensors', 'Net1', '--json']); "
        "print('numba.typed.typeddict' in sys.modules)"
    )
    first, second = (
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True).stdout.splitlines()
        for _ in range(2)
    )
    assert second == [first[0], b"False"]
