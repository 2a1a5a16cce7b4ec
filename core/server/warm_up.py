"""Compiles the kernels, or loads them if that has been done, by running each study on a tiny case."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed

from core.runtime import config
from core.runtime.executors import side_by_side
from core.runtime.progress import Progress, silent
from core.server.pool import Pool

# In this order, two that start together have no kernel in common.
TINY_CASES = {
    "sensors": ("Net1", {"objective": "harmed", "budget": "2"}),
    "pumping": ("east-north", {"duration_s": "5"}),
    "sizing": ("two-loop", {"time_limit_s": "1", "front": "true"}),
    "emergency": ("Net1", {"boosters": "2", "ratio": "100", "screened": "6", "time_limit_s": "2"}),
    "chlorination": ("Net1", {"stations": "1", "duration_h": "48", "screened": "6", "time_limit_s": "2"}),
    "network": ("Net1", {}),
}
# Other settings that reach other kernels. Net3 has more intrusions than one sweep takes.
VARIANTS = {
    "sensors": ("Net3", {}),
    "emergency": ("Net1", {"boosters": "1", "residual_mg_l": "0.2", "time_limit_s": "2"}),
    "chlorination": ("Net1", TINY_CASES["chlorination"][1] | {"booster": "setpoint", "stations": "2"}),
}


def warm_up(name: str, progress: Progress = silent) -> str:
    from core import samples
    from core.studies import study_named

    study = study_named(name)
    for sample, texts in filter(None, (VARIANTS.get(name), TINY_CASES[name])):
        settings = study.Settings.from_text({**samples.presets(sample, name), **texts})
        result = getattr(study, "solve", study.run)(samples.open_sample(sample), settings, progress)
    if name == "emergency":
        from core.studies.emergency.method.large_search import compile_kernels

        compile_kernels(result.case)
    return name


def warm_up_all() -> Iterator[str]:
    """In several processes. It gives each study's name as that is ready."""
    settings = config.settings()
    pool = Pool(side_by_side(), settings.job_s, settings.job_mb)
    with ThreadPoolExecutor(side_by_side()) as callers:
        jobs = [callers.submit(pool.run, ("warm up", name), warm_up, (name,), name, silent) for name in TINY_CASES]
        for job in as_completed(jobs):
            yield job.result()
