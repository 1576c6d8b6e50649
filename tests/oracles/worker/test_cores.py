import os

import pytest

from minorant_oracles.worker.cores import usable_cores

V1 = "cpu,cpuacct/cpu.cfs_"


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000\n"}, 16),
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000\n", "a/cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "6400000 100000\n"}, 16),
        (
            "3:cpu,cpuacct:/docker/1\n2:memory:/",
            {V1 + "quota_us": "400", V1 + "period_us": "100"},
            4,
        ),
        ("3:cpu,cpuacct:/", {V1 + "quota_us": "-1\n", V1 + "period_us": "100000\n"}, 16),
        (None, {}, 16),
    ],
)
def test_the_tightest_quota_counts(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    written = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (written | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores
