"""The limits of containers, read from made-up trees, and the guards on memory."""

import math
import sys

import fresh_python
import pytest
import thetastep as ts
from thetastep._support import cgroups, machine

V2 = "30 1 0:9 {} /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
V1 = (
    "31 1 0:7 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 1 0:8 {0} /sys/fs/cgroup/my\\040memory rw - cgroup cgroup rw,memory\n"
)
V1_GROUPS = "5:cpuset:/other\n4:memory:/pod/job\n2:cpu,cpuacct:/pod/job\n0::/\n"
TREES = {
    "v2, root": ("0::/\n", V2.format("/"), {"memory.max": "5000\n", "cpu.max": "150 100\n"}),
    "v2, limited above the group": (
        "0::/pod/job\n",
        V2.format("/"),
        {
            "pod/memory.max": "5000\n",
            "pod/job/memory.max": "max\n",
            "pod/cpu.max": "400 100\n",
            "pod/job/cpu.max": "150 100\n",
            "cpu.max": "max 100\n",
            "other/memory.max": "1\n",
        },
    ),
    "v2, outside the namespace": (
        "0::/../job\n",
        V2.format("/pod"),
        {"memory.max": "5000\n", "cpu.max": "150 100\n"},
    ),
    "v1, nested": (
        V1_GROUPS,
        V1.format("/"),
        {
            "my memory/memory.limit_in_bytes": "9223372036854771712\n",
            "my memory/pod/job/memory.limit_in_bytes": "5000\n",
            "cpu,cpuacct/pod/cpu.cfs_quota_us": "150\n",
            "cpu,cpuacct/pod/cpu.cfs_period_us": "100\n",
            "cpu,cpuacct/pod/job/cpu.cfs_quota_us": "-1\n",
            "cpu,cpuacct/pod/job/cpu.cfs_period_us": "100\n",
        },
    ),
    "v1, only the group is mounted": (
        V1_GROUPS,
        V1.format("/pod/job"),
        {
            "my memory/memory.limit_in_bytes": "5000\n",
            "cpu,cpuacct/cpu.cfs_quota_us": "150\n",
            "cpu,cpuacct/cpu.cfs_period_us": "100\n",
        },
    ),
}


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX paths")
@pytest.mark.parametrize("tree", TREES)
def test_container_limits(tree, tmp_path):
    groups, mounts, limits = TREES[tree]
    files = {"proc/self/cgroup": groups, "proc/self/mountinfo": "nonsense\n" + mounts}
    for name, text in (files | {f"sys/fs/cgroup/{k}": v for k, v in limits.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (cgroups.memory_limit(tmp_path), cgroups.core_limit(tmp_path)) == (5000, 1.5)


def test_no_control_groups(tmp_path):
    assert cgroups.memory_limit(tmp_path) == cgroups.core_limit(tmp_path) == math.inf


def rod(cells):
    ends = {"left": ts.Dirichlet(0), "right": ts.Dirichlet(0)}
    return ts.Problem(ts.Grid.uniform(0, 1, cells), initial=0, diffusion=1, **ends)


def test_the_guard_knows_what_each_call_needs(monkeypatch):
    problem = rod(10**6)
    monkeypatch.setattr(machine, "_memory", lambda: 8 * 10.5 * 10**6)
    for call in [
        lambda: ts.solve(problem, 1),
        lambda: ts.solve(problem, 1, dt=1, t_eval=7),
        lambda: ts.solve(problem, 1, dt=1, space=ts.FiniteElement()),
        lambda: ts.steady_state(problem),
        lambda: ts.stability(problem, "auto", 1),
        lambda: ts.discretize(problem),
        lambda: ts.Stepper(problem, 1, method="esdirk4"),
    ]:
        with pytest.raises(ValueError, match=r"1,000,001 nodes would take .* GB.*fewer cells"):
            call()
    assert ts.solve(problem, 1, dt=1).stats.steps == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_failed_allocation_gives_the_size_and_the_cure():
    code = """
        import resource
        from test_machine import *

        problem = rod(10**7)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        for room in (60, 200):
            resource.setrlimit(resource.RLIMIT_AS, (used + room * 10**6, resource.RLIM_INFINITY))
            for call in [
                lambda: ts.solve(problem, 1, threads=1),
                lambda: ts.steady_state(problem),
                lambda: ts.stability(problem, "auto", 1),
                lambda: ts.discretize(problem),
                lambda: ts.Stepper(problem, 1),
                lambda: ts.Grid.uniform(0, 1, 4 * 10**7),
            ]:
                with pytest.raises(MemoryError, match=r"\\d[.]? Mi?B.*fewer"):
                    call()
        print(ts.solve(rod(10), 1, dt=0.5).stats.steps)
    """
    assert fresh_python.run(code) == "2"
